import os
import subprocess
import sys
import time

import psutil


def peak_megabytes(command, folder, pause=0.5):
    """Of the command and all its processes together."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    process, peak = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, env=os.environ | {"PATH": path}), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        except psutil.Error:
            continue
        time.sleep(pause)
    return round(peak / 1e6)
