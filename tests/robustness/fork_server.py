"""Starts child processes that have the package loaded already, which saves seconds for each of them.

It answers each line of JSON on stdin with one on stdout: ``["start", job]`` with the child's process id, and
``["wait", id]`` with its exit status and CPU time.
"""

import ctypes
import gc
import json
import os
import resource
import signal
import sys
import traceback
from pathlib import Path

import pynn_wta.cli.experiments
import pynn_wta.platforms.nest.backend  # noqa: F401
from pynn_wta.platforms.nest.session import pynn


def obey_permissions():
    """Give up the capabilities with which root writes to read-only folders."""
    header, no_capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    if os.geteuid() == 0 and ctypes.CDLL(None).capset(header, no_capabilities):
        raise OSError("capset failed")


def die_before(action, name, count=1):
    """Die just before the count-th "rename", "remove" or "rmdir" of a file whose name begins with `name`."""

    def hook(event, arguments):
        nonlocal count
        if event == f"os.{action}" and Path(arguments[action == "rename"]).name.startswith(name):
            count -= 1
            if not count:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


def work(code, output, env=(), file_size=None, memory=None, cpu=60, kill=None):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    os.environ.update(env)
    obey_permissions()
    for limit, value in ((resource.RLIMIT_FSIZE, file_size), (resource.RLIMIT_AS, memory)):
        if value is not None:
            resource.setrlimit(limit, (value, value))
    if kill:
        die_before(*kill)
    signal.setitimer(signal.ITIMER_PROF, cpu)  # its signal ends the process on the spot, as SIGKILL does
    exec(code, {"__name__": "__main__"})


def start(job):
    if pid := os.fork():
        return pid
    try:
        work(**job)
    except Exception:
        traceback.print_exc()
        sys.exit(1)
    sys.exit(0)


def wait(pid):
    _, status, usage = os.wait4(pid, 0)
    return os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    pynn()
    gc.freeze()  # or each collection in a child would copy all the memory that it shares
    for line in sys.stdin:
        verb, argument = json.loads(line)
        print(json.dumps({"start": start, "wait": wait}[verb](argument)), flush=True)
