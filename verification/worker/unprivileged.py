"""Run as a script by root: `unprivileged.py USER GROUP LIBRARY` becomes that user for good, and then a worker."""

import encodings
import os
import stat
import sys


def _kept_in_reach(folder: str) -> str:
    """Python is often installed in root's own home. A folder that is opened now can still be imported from later."""
    parent = above = os.path.dirname(folder)
    while os.path.isdir(folder) and above != os.path.dirname(above):
        if not os.stat(above).st_mode & stat.S_IXOTH:
            return f"/proc/self/fd/{os.open(parent, os.O_PATH)}/{os.path.basename(folder)}"
        above = os.path.dirname(above)
    return folder


def main() -> None:
    """Give up root's rights, and serve as a worker."""
    user, group, library = sys.argv[1:]
    for search in (sys.path, encodings.__path__):
        search[:] = map(_kept_in_reach, search)
    os.setgroups([])
    os.setgid(int(group))
    os.setuid(int(user))
    sys.path.insert(0, library)
    from verification.worker import server

    del sys.path[0]
    server.main()


if __name__ == "__main__":
    main()
