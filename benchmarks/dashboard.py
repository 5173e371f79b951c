"""How the dashboard feels, measured in Chromium: python benchmarks/dashboard.py [PART ...]

Parts: opening, slider, memory, visitors, compiling. It needs the `test` extra and Chromium.
"""

import argparse
import os
import shutil
import tempfile
import time
from statistics import median

from classroom import serving, settle
from playwright.sync_api import sync_playwright

from pepicodash.inference.compilation import compile_kernels
from pepicodash.model.mocks.presets import PRESETS

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
DONE, CURVE = ".pd-status [data-state=done]", ".pd-plot path.line[d^=M]"

# Notes, on the page's own clock, when each thing was first painted since the last reset.
STOPWATCH = f"""
window.seen = {{}};
addEventListener("pointerup", () => (seen = {{ release: performance.now() }}), true);
const painted = (name) => {{
  if (name in seen) return;
  const notes = seen;
  notes[name] = 0;
  requestAnimationFrame(() => setTimeout(() => (notes[name] = performance.now())));
}};
new MutationObserver(() => {{
  if (document.querySelector("{CURVE}")) painted("figure");
  if (document.querySelector(".pd-status [data-state=busy]")) seen.busy = true;
  if (document.querySelector("{DONE}") && (seen.busy || !seen.release)) {{
    painted("band");
    painted("done");
  }}
  if (document.querySelector(".pd-aside")?.textContent.includes("first draws")) painted("band");
}}).observe(document, {{ subtree: true, childList: true, attributeFilter: ["d"] }});
"""


def visit(browser, url):
    """A new visitor, with an empty cache."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(600_000)
    page.add_init_script(STOPWATCH)
    page.goto(url, wait_until="commit")
    return page


def leave(page):
    page.goto("about:blank")
    page.close()


def seconds_until(page, name):
    page.wait_for_function(f"seen.{name} > 0", polling=100)
    return page.evaluate(f"(seen.{name} - (seen.release ?? 0)) / 1000")


def drag(page, pixels, rest):
    """Move λ₂, rest for some seconds, let go; returns the seconds until a new band is painted,
    which may be a preview, and until the converged one is."""
    box = page.locator(".pd-lambda2 .noUi-handle").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y)
    time.sleep(rest)
    page.mouse.up()
    done = seconds_until(page, "done")
    return seconds_until(page, "band"), done


def spread(times):
    return f"{median(times):.2f} s ({min(times):.2f} to {max(times):.2f})"


def opening(browser, url, server):
    times = []
    for _ in range(5):
        settle(server)
        page = visit(browser, url)
        times.append(max(seconds_until(page, "figure"), seconds_until(page, "done")))
        leave(page)
    print(f"First figure with its result, empty cache, median of 5: {spread(times)}")


def slider(browser, url, server):
    page = visit(browser, url)
    page.wait_for_selector(DONE)
    settle(server)
    print("Release of a slider to the first band and to the converged one, medians of 10:")
    for preset in PRESETS:
        page.locator(".pd-source select").select_option(label=f"mock: {preset}")
        page.wait_for_selector(f"{DONE}:has-text('{preset}:')")
        for rest in (0, 0.4):
            first, done = zip(*(drag(page, p, rest) for p in (5, -5) * 5), strict=True)
            print(f"  {preset:20} after resting {rest:.1f} s: {spread(first)}, {spread(done)}")
    leave(page)


def memory(browser, url, server):
    page = visit(browser, url)
    page.wait_for_selector(DONE)
    drag(page, 8, 0)
    # A forked kernel has no command line of its own, so it is told by its work.
    spent = {p: p.cpu_times().user for p in server.children(recursive=True)}
    drag(page, -8, 0)
    kernel = max(spent, key=lambda p: p.cpu_times().user - spent[p])
    sizes = []
    for move in range(1, 201):
        drag(page, 8 if (move // 5) % 2 == 0 else -8, 0)
        sizes.append(kernel.memory_info().rss / 2**20)
    steps = ", ".join(f"{median(sizes[i : i + 40]):.0f}" for i in range(0, 200, 40))
    print(f"Kernel memory over 200 slider moves, each to its result, medians of 40: {steps} MB")
    leave(page)


def visitors(browser, url, server):
    settle(server)
    pages = [visit(browser, url) for _ in range(5)]
    times = [seconds_until(page, "done") for page in pages]
    print(f"Five visitors arrive at once; all have a result after {spread(times)}")
    settle(server)
    start = time.perf_counter()
    for page in pages:
        page.locator(".pd-source select").select_option(label="mock: lines")
    for page in pages:
        page.wait_for_selector(f"{DONE}:has-text('lines:')")
    print(f"All five pick a preset; the last has it after {time.perf_counter() - start:.1f} s")
    for page in pages:
        leave(page)


def compiling(browser, *_):
    with tempfile.TemporaryDirectory() as empty, serving(NUMBA_CACHE_DIR=empty) as (url, _):
        page = visit(browser, url)
        message = page.wait_for_selector(".pd-status :text('Compiling')").inner_text()
        figure, done = seconds_until(page, "figure"), seconds_until(page, "done")
        print(
            f"First run ever: data and {message!r} after {figure:.1f} s, result after {done:.0f} s"
        )
        leave(page)


def main():
    parts = {part.__name__: part for part in (opening, slider, memory, visitors, compiling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    compile_kernels()
    path = os.environ.get("PEPICODASH_BROWSER") or shutil.which("chromium")
    with sync_playwright() as playwright, serving() as (url, server):
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS.split())
        print(f"Chromium {browser.version}, on the server's own {os.cpu_count()} cores")
        for name in chosen:
            parts[name](browser, url, server)
        browser.close()


if __name__ == "__main__":
    main()
