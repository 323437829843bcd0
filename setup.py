"""Puts the notebooks and what they read into the wheel, for `sfn notebooks`. All else is in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithNotebooks(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        bundle = Path(self.build_lib, "sfn_toolbox", "bundle")
        shutil.rmtree(bundle, ignore_errors=True)
        for pattern in Path("sfn_toolbox/lab/commands/bundle.txt").read_text("utf-8").split():
            for path in filter(Path.is_file, Path().glob(pattern)):
                (bundle / path).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, bundle / path)


setup(cmdclass={"build_py": BuildWithNotebooks})
