"""Progress bars that leave the process's global state alone."""

import threading

from tqdm import tqdm


class Bar(tqdm):
    """tqdm's own lock would fix multiprocessing's start method, and its monitor is a thread."""

    monitor_interval = 0
    _lock = threading.RLock()
