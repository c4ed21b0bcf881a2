"""Finds the installed NEST and a compiler, and the flags that make the two agree."""

from __future__ import annotations

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from pynn_wta.errors import PlatformError

SUPPORTED_NEST = "3.10"
INSTALL_NEST = f'Install it with: pip install "nest-simulator=={SUPPORTED_NEST}.*"'
INSTALL_COMPILER = (
    "Install g++ 11 or later (Debian, Ubuntu: apt install g++; Fedora: dnf install gcc-c++; "
    "conda: conda install cxx-compiler), or name a compiler in the variable CXX."
)


@dataclass(frozen=True)
class Nest:
    """An installed NEST. `kernel` is the library that Python loads."""

    version: str
    kernel: Path
    headers: Path

    @property
    def identity(self) -> str:
        """Changes whenever another build of NEST is installed."""
        kernel = self.kernel.stat()
        return (
            f"{self.kernel} {kernel.st_size} {kernel.st_mtime_ns} {(self.headers / 'config.h').read_text()}"
        )

    def flags(self) -> list[str]:
        """Return the flags that the layout of NEST's classes depends on."""
        symbols = self.kernel.read_bytes()
        new_strings = re.search(rb"_ZN4nest\w*?St7__cxx11", symbols) is not None
        threads = ["-fopenmp"] if b"omp_get_thread_num" in symbols else []
        others = [flag for flag in nest_config("--includes") if flag != "-I/usr/include"]
        return [
            f"-D_GLIBCXX_USE_CXX11_ABI={int(new_strings)}",
            *threads,
            "-isystem",
            str(self.headers),
            *others,
        ]


@dataclass(frozen=True)
class Compiler:
    """A C++20 compiler. Its `macros` name its version and the features of this processor."""

    command: list[str]
    macros: str

    @property
    def version(self) -> str:
        match = re.search(r'__VERSION__ "(.*)"', self.macros)
        return match[1] if match else "of unknown version"


def nest_config(option: str) -> list[str]:
    """Ask ``nest-config``, if there is one that knows where it is. A wheel's names its build machine."""
    program = shutil.which("nest-config")
    if not program:
        return []

    def ask(question: str) -> list[str]:
        return subprocess.run([program, question], capture_output=True, text=True, check=False).stdout.split()

    try:
        prefix = ask("--prefix")
        return ask(option) if prefix and Path(prefix[0], "include", "nest").is_dir() else []
    except OSError:
        return []


def find_nest() -> Nest:
    """Locate NEST without loading it, or say what to install."""
    spec = importlib.util.find_spec("nest")
    if not spec or not spec.origin:
        raise PlatformError(f"NEST is not installed. {INSTALL_NEST}")
    package = Path(spec.origin).parent
    kernel = next(package.glob("nestkernel_api*.so"), None)
    if not kernel:
        raise PlatformError(f"The package at {package} is not NEST {SUPPORTED_NEST}. {INSTALL_NEST}")
    headers = package / "include" / "nest"
    if not headers.is_dir() and (prefix := nest_config("--prefix")):
        headers = Path(prefix[0], "include", "nest")
    if not (headers / "config.h").is_file():
        raise PlatformError(f"The NEST at {package} came without its C++ headers. {INSTALL_NEST}")
    match = re.search(r'#define NEST_VERSION "(.*)"', (headers / "config.h").read_text())
    version = match[1] if match else "of unknown version"
    if not version.startswith(f"{SUPPORTED_NEST}."):
        raise PlatformError(f"NEST {version} is installed, and {SUPPORTED_NEST} is needed. {INSTALL_NEST}")
    return Nest(version, kernel, headers)


def find_compiler() -> Compiler:
    """Return the compiler named by ``CXX``, or else the first that knows C++20, or say what to install."""
    chosen = os.environ.get("CXX", "").strip()
    names = [chosen] if chosen else ["g++", "c++", "clang++"]
    for name in names:
        for tuning in (["-march=native"], []):
            try:
                command = [*shlex.split(name), "-std=c++20", *tuning]
                probe = [*command, "-dM", "-E", "-x", "c++", os.devnull]
                macros = subprocess.run(probe, capture_output=True, text=True, check=True).stdout
            except (OSError, ValueError, subprocess.CalledProcessError):
                continue
            if "__cpp_concepts" in macros:
                return Compiler(command, "\n".join(sorted(macros.splitlines())))
    raise PlatformError(
        f"The exact cells need a C++20 compiler, and none works (tried {', '.join(names)}). {INSTALL_COMPILER}"
    )
