"""Takes the README's picture: python docs/screenshot.py. It needs the `test` extra and Chromium."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]

command = [sys.executable, "-m", "pepicodash", "--port", "0", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        url = re.search(r"http\S+", server.stdout.readline())[0]
        time.sleep(10)  # The picture shows the sampling time, which a starting browser inflates.
        with sync_playwright() as playwright:
            path = os.environ.get("PEPICODASH_BROWSER") or shutil.which("chromium")
            browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(url)
            page.wait_for_selector("[data-state=done]", timeout=300_000)
            page.get_by_label("Band", exact=True).select_option("95%")
            page.get_by_text("Bayesian 95%").wait_for()
            page.evaluate("document.activeElement.blur()")
            page.wait_for_timeout(1000)
            page.screenshot(path=Path(__file__).with_name("screenshot.png"))
    finally:
        server.terminate()
