"""Every rule runs `python -m zoco.experiments.job JOB.json`, which makes the call that the file holds."""

import json
import pkgutil
import sys
from pathlib import Path

from zoco._checks import InputError


def main(path: str) -> None:
    job = json.loads(Path(path).read_text(encoding="utf-8"))
    try:
        pkgutil.resolve_name(job["call"])(**job["arguments"])
    except (InputError, OSError) as error:
        sys.exit(f"zoco: error: {error}")


if __name__ == "__main__":
    main(sys.argv[1])
