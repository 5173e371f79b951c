"""All that a user chose, as one plain value that widgets show and edit.

The contract between the page and a tab:

- A tab's *work* is a frozen dataclass that `encode` and `decode` can carry: numbers, text, None,
  tuples, dicts with text keys, and further such dataclasses, `Settings` among them. Every field has
  a default, so work that was kept before a field existed still opens. Equal work means an equal
  page.
- Whatever is too large for that (a file, a `Measurement`, a `Result`, a `Scan`) goes into `Inputs`,
  and the work holds the `Input` that this gives. What no work refers to is deleted.
- A tab is built with the keywords `inputs` and `changed`, and is a `Tab`. It calls `changed()`
  after anything that may have altered its `work` or `unsaved`; a call too many costs nothing.
- Tabs are built when first opened. Until then the page holds their work, and then calls `restore`.
"""

from pepicodash.dashboard.work.codec import decode, encode
from pepicodash.dashboard.work.inputs import Input, Inputs
from pepicodash.dashboard.work.tab import Tab

__all__ = ["Input", "Inputs", "Tab", "decode", "encode"]
