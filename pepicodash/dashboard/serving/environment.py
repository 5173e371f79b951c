"""What the launcher and its kernels share: environment variables, and a private folder."""

import os
import stat
from pathlib import Path

import platformdirs

from pepicodash.data.errors import DataError

TOKEN_VARIABLE = "PEPICODASH_TOKEN"
FILE_VARIABLE = "PEPICODASH_FILE"
DATA_VARIABLE = "PEPICODASH_DATA"  # The folder that pages may read, without any link in its path.
WORK_VARIABLE = "PEPICODASH_WORK"  # Where the visitors' work is kept, if not in the usual place.
# A folder that the launcher removes when it stops, whatever became of the kernels.
SCRATCH_VARIABLE = "PEPICODASH_SCRATCH"


def work_folder() -> Path:
    given = os.environ.get(WORK_VARIABLE)
    return Path(given) if given else platformdirs.user_state_path("pepicodash") / "work"


def ensure_private(folder: Path) -> Path:
    """Make a temporary folder again, if a cleaner has removed it."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    found = folder.lstat()
    if os.name != "nt" and (found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode)):
        raise DataError(f"{folder} now belongs to another account. Start pepicodash again.")
    return folder
