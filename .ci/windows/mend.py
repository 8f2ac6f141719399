"""Fill the gaps of Wine 8: python mend.py ZIG_FOLDER SYSTEM_FOLDER

The first folder holds Windows's zig.exe, and the second is Wine's system32. This Python needs the
packages pefile and ziglang.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pefile

# The calls of Zig's that ntfix.c answers.
REPLACED = {
    "NtLockFile": "lock_file",
    "NtUnlockFile": "unlock_file",
    "NtQueryAttributesFile": "query_attributes",
    "NtSetInformationFile": "set_information",
}


def build_library(path, exports):
    """Compile ntfix.c as a DLL. Each export is a function of it, or of another DLL."""
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-shared"]
    source = Path(__file__).with_name("ntfix.c")
    with tempfile.TemporaryDirectory() as folder:
        definitions = Path(folder) / "exports.def"
        lines = [f"{name}={target}\n" for name, target in exports.items()]
        definitions.write_text("".join(["EXPORTS\n", *lines]))
        subprocess.run([*compiler, source, definitions, "-lntdll", "-o", path], check=True)


def mend_zig(folder):
    """Make zig.exe load ntfix.dll in place of ntdll.dll. Its code does not change."""
    program = pefile.PE(data=(folder / "zig.exe").read_bytes(), fast_load=True)
    program.parse_data_directories([pefile.DIRECTORY_ENTRY["IMAGE_DIRECTORY_ENTRY_IMPORT"]])
    exports = {}
    for library in program.DIRECTORY_ENTRY_IMPORT:
        if library.dll == b"ntdll.dll":
            names = [function.name.decode() for function in library.imports]
            exports |= {name: REPLACED.get(name, f"ntdll.{name}") for name in names}
            program.set_bytes_at_rva(library.struct.Name, b"ntfix.dll")
    program.write(folder / "zig.exe")
    build_library(folder / "ntfix.dll", exports)


def add_random_numbers(folder):
    """Supply the DLL that packages written in Rust draw their random numbers from."""
    build_library(folder / "bcryptprimitives.dll", {"ProcessPrng": "advapi32.SystemFunction036"})


if __name__ == "__main__":
    zig_folder, system_folder = map(Path, sys.argv[1:])
    mend_zig(zig_folder)
    add_random_numbers(system_folder)
