import http.client
import socket
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import pepicodash
from pepicodash.cli import main
from pepicodash.dashboard.serving.launcher import TOKEN_VARIABLE, choose_token, page_url
from pepicodash.data.loading import save


def get(url, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.parametrize("addresses", [["0.0.0.0"], ["::"], ["192.0.2.7"], ["::1", "192.0.2.7"]])
def test_any_address_but_loopback_gets_a_fresh_token(addresses, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "")
    assert len(token := choose_token(addresses)) >= 32
    assert token != choose_token(addresses)
    assert page_url(addresses[-1], 80, token).endswith(f":80/?token={token}")


def test_loopback_needs_no_token(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    assert choose_token(["127.0.0.1", "127.0.0.2", "::1"]) == ""
    assert page_url("::1", 80, "") == "http://[::1]:80/"


def test_a_token_is_enforced_and_the_printed_address_opens_the_file(running, visiting, tmp_path):
    save(pepicodash.rebin(pepicodash.simulate(seed=1), 5), path := tmp_path / "run 1.mat")
    command = ("-m", "pepicodash", path, "--port", "0", "--no-browser")
    with running(*command, **{TOKEN_VARIABLE: "a secret"}) as server:
        for attempt in ("/", "/?token=wrong"):
            assert get(server.url, attempt).getheader("Location").startswith("/login")
        with visiting(server.url) as page:
            expect(page.locator("[data-state=done]")).to_contain_text("run 1.mat: Converged")
            kernel = server.kernel(page)
            server.process.terminate()
            server.process.wait(120)
            kernel.wait(120)


def test_the_server_gives_no_files_and_answers_to_no_foreign_name(server):
    assert get(server.url, "/voila/static/voila.js").status == 200
    for path in ("/voila/files/dashboard.ipynb", "/voila/files/../ipython/README"):
        assert get(server.url, path).status == 403
    assert get(server.url, "/api/contents/").getheader("Location").startswith("/voila/files/")
    assert get(server.url, "/", Host="elsewhere.example").status == 403


@pytest.mark.parametrize("content", [None, b"", b"\x00\x01 not data"])
def test_a_bad_file_fails_before_anything_is_served(content, tmp_path, capsys):
    path = tmp_path / "run.mat"
    if content is not None:
        path.write_bytes(content)
    assert main([str(path), "--no-browser", "--port", "0"]) == 1
    output = capsys.readouterr()
    assert "run.mat" in output.err and not output.out


def test_a_port_in_use_gets_a_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--no-browser", "--port", str(taken.getsockname()[1])]) == 1
    assert "Choose another --port" in capsys.readouterr().err
