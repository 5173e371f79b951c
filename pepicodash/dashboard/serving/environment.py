"""What the launcher and its kernels share: environment variables, and a private folder."""

import os
import stat
from pathlib import Path

from pepicodash.data.errors import DataError

TOKEN_VARIABLE = "PEPICODASH_TOKEN"
FILE_VARIABLE = "PEPICODASH_FILE"
WORK_VARIABLE = "PEPICODASH_WORK"  # Where the visitors' work is kept, if not in the usual place.
# A folder that the launcher removes when it stops, whatever became of the kernels.
SCRATCH_VARIABLE = "PEPICODASH_SCRATCH"


def ensure_private(folder: Path) -> Path:
    """Make a temporary folder again, if a cleaner has removed it."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    found = folder.lstat()
    if os.name != "nt" and (found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode)):
        raise DataError(f"{folder} now belongs to another account. Start pepicodash again.")
    return folder
