"""Run cells that may crash, loop for ever or kill their kernel."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import psutil
from jupyter_client.blocking.client import BlockingKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

MEMORY_LIMIT = 2e9  # bytes; an endless loop that fills a list must not take the machine with it
START_SECONDS = 300
INTERRUPT_SECONDS = 5
TOO_SLOW = "stopped after {:g} seconds"
# IPython's own exit() would stop the kernel a moment later, in some innocent cell.
PREAMBLE = """from sys import exit, exit as quit
__import__("ngf_tutorial.course.recorder", fromlist=["Recorder"]).Recorder(get_ipython(), {!r});"""
ENTER_HIDDEN_CHECK = "get_ipython().ngf_recorder.in_hidden_check = True"


@dataclass
class Outcome:
    """What a cell did. ``hint`` is a failed check's message without its values."""

    fault: str = ""
    was_stopped: bool = False
    text: str = ""
    images: list[dict[str, str]] = field(default_factory=list)
    skipped: bool = False
    in_hidden_check: bool = False
    hint: str = ""


class KernelLost(Exception):
    """The kernel cannot run another cell."""


def run_cells(sources: list[str], timeout: float) -> list[Outcome]:
    """Run the cells in order, and return the outcome of each.

    If a cell takes the kernel down, a new kernel starts from the top and leaves that cell out.
    """
    outcomes = [Outcome() for _ in sources]
    left_out: set[int] = set()
    while True:
        with _kernel() as (manager, client, report):
            try:
                for i, source in enumerate(sources):
                    if i not in left_out:
                        report.unlink(missing_ok=True)
                        fault = _run(manager, client, source, timeout)
                        shown = json.loads(report.read_bytes()) if report.exists() else {}
                        outcomes[i] = Outcome(fault, fault == TOO_SLOW.format(timeout), **shown)
                return outcomes
            except KernelLost as cause:
                outcomes[i] = Outcome(str(cause), was_stopped=True)
                left_out.add(i)


@contextmanager
def _kernel() -> Iterator[tuple[KernelManager, BlockingKernelClient, Path]]:
    """Start this Python as a kernel, in an empty folder, away from the submissions."""
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    env["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        report = Path(folder, ".report.json")
        manager.start_kernel(
            cwd=folder,
            env=env,
            stdout=DEVNULL,
            stderr=DEVNULL,
            extra_arguments=["--HistoryManager.enabled=False"],
        )
        client = manager.blocking_client()
        try:
            # Nobody listens to the output, so endless printing fills nothing.
            client.start_channels(iopub=False, stdin=False, hb=False, control=False)
            try:
                fault = _run(manager, client, PREAMBLE.format(str(report)), START_SECONDS)
            except KernelLost as cause:
                fault = str(cause)
            if fault:
                raise OSError(f"Cannot start a kernel ({fault}). Install ngf-tutorial[course].")
            yield manager, client, report
        finally:
            client.stop_channels()
            for child in _processes(manager)[1:]:
                with suppress(psutil.Error):
                    child.kill()
            manager.shutdown_kernel(now=True)


def _run(manager: KernelManager, client: BlockingKernelClient, source: str, timeout: float) -> str:
    client.execute(source, allow_stdin=False, stop_on_error=False, store_history=False)
    reply = _wait(manager, client, timeout)
    if reply is None:
        manager.interrupt_kernel()
        if _wait(manager, client, INTERRUPT_SECONDS) is None:
            raise KernelLost(TOO_SLOW.format(timeout))
        return TOO_SLOW.format(timeout)
    if reply["status"] == "ok":
        return ""
    return f"{reply.get('ename', 'Error')}: {reply.get('evalue', '')}".removesuffix(": ")


def _wait(manager: KernelManager, client: BlockingKernelClient, seconds: float) -> dict | None:
    """Return the kernel's reply, or None if it has not come in time."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(Empty):
            return client.get_shell_msg(timeout=0.1)["content"]
        if not manager.is_alive():
            raise KernelLost("the kernel died")
        if _memory(manager) > MEMORY_LIMIT:
            raise KernelLost(f"stopped at {MEMORY_LIMIT / 1e9:g} GB of memory")
    return None


def _processes(manager: KernelManager) -> list[psutil.Process]:
    """Return the kernel and its descendants. On Windows, a venv's Python is only a launcher."""
    try:
        process = psutil.Process(manager.provisioner.pid)  # type: ignore[union-attr]
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def _memory(manager: KernelManager) -> int:
    total = 0
    for process in _processes(manager):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total
