"""Short digests of parts of the work, by which a tab knows whether it has been saved."""

import hashlib
import json

from pepicodash.dashboard.work.codec import encode


def mark_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(encode(parts), sort_keys=True).encode()).hexdigest()[:32]
