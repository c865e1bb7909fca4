"""Models that misbehave in the worker as soon as it opens them."""

import ctypes
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from popsolve.batch.inputs import ModelSource
from popsolve.batch.worker import proof_file


class Trouble(ModelSource):
    digest = None

    def __init__(self, name, witness=None):
        self.name, self.witness = name, witness

    def origin(self, out):
        return {}

    @contextmanager
    def opened(self):
        yield getattr(self, self.name)()

    def hang(self):
        """Sleeps in C with the interpreter's lock held and deaf to signals, beside a child process."""
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(300)"])
        if self.witness:
            Path(f"{self.witness}.part").write_text(f"{os.getpid()} {child.pid}")
            Path(f"{self.witness}.part").rename(self.witness)
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        ctypes.PyDLL(None).sleep(300)

    def swell(self):
        ballast = b"x" * 200 * 2**20
        ctypes.PyDLL(None).sleep(300)
        return ballast

    def crash(self):
        print("last words", flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

    def stumble(self):
        return 1 / 0

    def stumble_after_writing(self):
        proof_file().write_bytes(b"half a proof")
        self.stumble()

    def crash_after_writing(self):
        proof_file().write_bytes(b"half a proof")
        self.crash()
