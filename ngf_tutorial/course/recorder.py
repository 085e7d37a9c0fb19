"""What runs inside a marking kernel: it skips shell lines, and records what each cell shows."""

import base64
import io
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

MAX_TEXT = 5_000  # characters that are kept of what one cell prints
MAX_IMAGES = 8
SHELL_LINES = ["pip", "conda", "mamba", "micromamba", "uv", "system", "sx", "sc"]
SHELL_CELLS = ["bash", "sh", "script", "cmd", "system", "sx", "!"]
INSTALL = re.compile(r"\b(pip[\d.]*|conda|mamba|uv|apt|apt-get)\b.*\binstall\b")


class Recorder(io.TextIOBase):
    """Stands in for the screen, and writes a report to a file after each cell."""

    def __init__(self, shell: Any, report: str) -> None:
        self.report = Path(report)
        self.start()
        shell.ngf_recorder = self
        shell.events.register("pre_run_cell", self.start)
        shell.events.register("post_run_cell", self.finish)
        shell.display_pub.publish = self.show
        shell.system = shell.getoutput = self.skip
        for name in SHELL_LINES:
            shell.register_magic_function(self.skip, "line", name)
        for name in SHELL_CELLS:
            shell.register_magic_function(self.skip, "cell", name)
        # Any other backend may be missing here, or may show no picture.
        shell.register_magic_function(lambda line: None, "line", "matplotlib")
        sys.addaudithook(self.refuse_installs)
        sys.stdout = self

    def start(self, *_: object) -> None:
        """Forget the last cell."""
        self.text = ""
        self.images: list[dict[str, str]] = []
        self.skipped = False
        self.in_hidden_check = False

    def write(self, text: str) -> int:
        """Keep the start of what is printed, so that endless printing fills nothing."""
        self.text += text[: MAX_TEXT - len(self.text)]
        return len(text)

    def show(self, data: dict[str, Any], *_: object, **__: object) -> None:
        """Keep a figure, or the text of anything else that is displayed."""
        image = data.get("image/png")
        if image is None:
            self.write(f"{data.get('text/plain', '')}\n")
        elif len(self.images) < MAX_IMAGES:
            encoded = image if isinstance(image, str) else base64.b64encode(image).decode()
            self.images.append({"image/png": encoded})

    def skip(self, *_: object, **__: object) -> None:
        """Do nothing in place of a shell line."""
        self.skipped = True

    def refuse_installs(self, event: str, arguments: tuple[object, ...]) -> None:
        """Stop an install that is spelled in Python, through os.system or subprocess."""
        if event in ("os.system", "subprocess.Popen") and INSTALL.search(str(arguments[:2])):
            self.skipped = True
            raise PermissionError("nothing is installed during marking")

    def finish(self, result: Any) -> None:
        """Write the report."""
        if result is None:
            return
        if result.result is not None:
            self.write(f"{result.result!r}\n")
        report = {key: vars(self)[key] for key in ("text", "images", "skipped", "in_hidden_check")}
        report["hint"] = str(getattr(result.error_in_exec, "without_values", ""))
        draft = self.report.with_suffix(".draft")
        draft.write_text(json.dumps(report), encoding="ascii")
        os.replace(draft, self.report)
