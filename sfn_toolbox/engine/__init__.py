"""The same problem as the core's, solved far faster and with proven bounds. Start reading at `methods/auto.py`."""

from pathlib import Path

from sfn_core.support import jit

jit.share_kernels(Path(__file__).parent, "layout/margin.py", "kernels/simd.py", "kernels/dispatch.py")
