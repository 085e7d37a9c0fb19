import re
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


def script_of(page):
    """Return the Python code of a page, as one script."""
    text = (Path(__file__).parents[1] / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)
    assert blocks, f"{page} has no Python example."
    return "\n".join(["import matplotlib; matplotlib.use('agg')", *blocks])


@pytest.fixture(scope="session")
def readme_example():
    return script_of("README.md")


@pytest.fixture(scope="session")
def manual_examples():
    return script_of("book/reference/manual.md")
