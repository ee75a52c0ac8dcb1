"""The examples in docs/examples, added to the lists of this process."""

import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
BATTERIES = runpy.run_path(EXAMPLES / "batteries" / "kind.py")["BATTERIES"]
BYTE_METER = runpy.run_path(EXAMPLES / "byte_meter" / "source_type.py")["BYTE_METER"]
