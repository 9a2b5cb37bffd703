"""Builds firmware.elf and firmware.bin as the custom_ options of platformio.ini say."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from elftools.elf.elffile import ELFFile
from SCons.Script import AlwaysBuild, Default, DefaultEnvironment

env = DefaultEnvironment()
PYTHON = os.environ.get("EQP_PYTHON", sys.executable)  # the one that has ziglang and esptool


def option(name):
    return env.GetProjectOption(f"custom_{name}", "")


def find_compiler():
    command = option("compiler")
    program = command.split()[0]
    if program == "zig":
        question = [PYTHON, "-X", "utf8", "-c", "import ziglang; print(ziglang.__path__[0])"]
        if folder := subprocess.run(question, capture_output=True, encoding="utf-8").stdout.strip():
            env.PrependENVPath("PATH", folder)
    if not shutil.which(program, path=env["ENV"]["PATH"]):
        sys.exit(f"Error: {program} is not on PATH. Install it, or build the _stock environment.")
    return command


def write_flash_image(target, source, env):
    with Path(str(source[0])).open("rb") as file:
        elf = ELFFile(file)
        pieces = {
            segment["p_paddr"] + section["sh_offset"] - segment["p_offset"]: section.data()
            for segment in elf.iter_segments("PT_LOAD")
            for section in elf.iter_sections()
            if section["sh_type"] != "SHT_NOBITS"
            and section["sh_size"]
            and segment.section_in_segment(section)
        }
    image = b""
    for address, content in sorted(pieces.items()):
        image = image.ljust(address - min(pieces), b"\xff") + content
    Path(str(target[0])).write_bytes(image)


def write_esp_image(target, source, env):
    arguments = [*option("esptool").split(), "--output", str(target[0]), str(source[0])]
    return subprocess.call([PYTHON, "-m", "esptool", *arguments])


def upload(target, source, env):
    if "EQP_UPLOAD_COMMAND" in os.environ:
        return subprocess.call(json.loads(os.environ["EQP_UPLOAD_COMMAND"]))
    if "UPLOADCMD" in env:
        return env.Execute(env.subst("$UPLOADCMD", target=target, source=source))
    sys.exit("Error: upload with `eqp deploy`, the _stock environment, or your upload_command.")


env.Replace(
    CC=find_compiler(),
    CXX="$CC",
    LINK="$CC",
    PROGNAME="firmware",
    PROGSUFFIX=".elf",
    LDSCRIPT_PATH=env.GetProjectOption("board_build.ldscript"),
    CCFLAGS=option("target_flags").split(),
    ASPPFLAGS=option("target_flags").split(),
    LINKFLAGS=[*option("target_flags").split(), *option("link_flags").split()],
    _LIBFLAGS=option("libraries"),
)
if option("linker"):  # clang cannot link for Xtensa
    env.Replace(LINK=option("linker"), LINKFLAGS=option("link_flags").split())

if "EQP_UPLOAD_COMMAND" in os.environ:  # eqp uploads exactly what it built and analysed
    image = []
else:
    elf = env.BuildProgram()
    env.Depends(elf, env.File("#$LDSCRIPT_PATH"))
    pack = write_esp_image if option("esptool") else write_flash_image
    image = env.Command("$BUILD_DIR/firmware.bin", elf, env.Action(pack, "Packing firmware.bin"))
    env.Depends(image, env.Value(option("esptool")))
    Default(env.Alias("buildprog", image))
AlwaysBuild(env.Alias("upload", image, env.Action(upload, "Uploading")))
