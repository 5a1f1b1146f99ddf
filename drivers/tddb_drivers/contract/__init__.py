"""The tests that every driver of a role must pass, one module a role. They need pytest.

Subclass a role's contract in your own tests, and give it the fixture that its module describes.
"""

import pytest

pytest.register_assert_rewrite(
    *(f"{__name__}.{name}" for name in ("instrument", "smu", "thermal", "prober", "switch", "scanner"))
)
