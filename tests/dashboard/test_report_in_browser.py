import hashlib

from playwright.sync_api import expect

import pepicodash

MOCK = pepicodash.Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]])


def report(page, place):
    with page.expect_download() as saving:
        place.get_by_role("button", name="Report").click()
    return saving.value.path().read_text("utf-8")


def checksum(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


def test_the_reports_of_uploads_name_their_files_and_no_folder(page, tmp_path):
    files = []
    for data in pepicodash.simulate_scan(MOCK, [-200, 50, 300, 900], persistent=0, seed=1):
        files.append(tmp_path / f"R&D {data.delay:g}fs.mat")
        pepicodash.save(data, files[-1])
    sidebar = page.locator(".pd-sidebar")
    sidebar.locator("> .pd-transfer input").set_input_files(files[1])
    expect(page.locator(".pd-source select")).to_have_value(files[1].name)
    expect(page.locator(".pd-status [data-state=done]")).to_be_visible()
    sidebar.get_by_text("Download", exact=True).click()
    text = report(page, sidebar)
    assert "<td>R&amp;D 50fs.mat</td>" in text and checksum(files[1]) in text

    page.get_by_role("tab", name="Scan").click()
    tab = page.locator(".pd-scan")
    tab.locator("input[type=file]").first.set_input_files(files)
    tab.get_by_role("button", name="Analyse").click()
    expect(tab.locator("[data-scan=done]")).to_contain_text("4 delays")
    expect(tab.locator(".pd-headline").first).to_contain_text("Lifetime 3")
    text += report(page, tab)
    assert all(checksum(file) in text for file in files) and "pepicodash-" not in text
