import subprocess
import sys

KERNEL = """
from layout import PLACE
from platoon_wm.compiled import kernel

@kernel
def place():
    return PLACE
"""
SHOW = "import kernels; print(kernels.place(), len(kernels.place.stats.cache_hits))"


def test_a_cached_kernel_is_compiled_again_when_a_constant_of_another_file_changes(tmp_path):
    """As after `git pull` in a clone that is installed in place."""
    (tmp_path / "kernels.py").write_text(KERNEL)

    def run(place):
        (tmp_path / "layout.py").write_text(f"PLACE = {place}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", SHOW], cwd=tmp_path, text=True).split()

    assert [run(3), run(3), run(4)] == [["3", "0"], ["3", "1"], ["4", "0"]]
