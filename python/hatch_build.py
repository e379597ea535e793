"""Builds the mscra command into the wheel. GOOS and GOARCH choose the platform, and MSCRA_VERSION the version."""

import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent.parent
RELEASE_VARIABLE = "github.com/mscra/mscra/internal/version.release"

# The binary is static, so one Linux wheel suits glibc and musl. Go 1.26 needs macOS 12.
PLATFORM_TAGS = {
    "linux/amd64": "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


def release() -> str:
    """Returns the version as the command prints it."""
    if "MSCRA_VERSION" in os.environ:
        return os.environ["MSCRA_VERSION"]
    try:
        describe = ["git", "describe", "--tags", "--always", "--dirty"]
        return subprocess.check_output(describe, cwd=ROOT, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return "devel"


def version() -> str:
    """Returns the release in Python's form: v1.2.0-3-gabc is 1.2.0+3.gabc, and a bare commit is 0+abc."""
    tagged = re.fullmatch(r"v(\d+(?:\.\d+)*)(.*)", release())
    number, rest = tagged.groups() if tagged else ("0", release())
    local = ".".join(re.findall(r"[A-Za-z0-9]+", rest))
    return f"{number}+{local}" if local else number


class CommandHook(BuildHookInterface[Any]):
    """Adds the command as a script, which an installer puts on the PATH."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        environment = {name: value for name, value in os.environ.items() if name != "GOROOT"} | {"CGO_ENABLED": "0"}
        target = subprocess.check_output(["go", "env", "GOOS", "GOARCH"], cwd=ROOT, env=environment, text=True).split()
        self.folder = tempfile.TemporaryDirectory()
        binary = Path(self.folder.name, "mscra.exe" if target[0] == "windows" else "mscra")
        flags = ["-trimpath", "-buildvcs=false", "-ldflags", f"-s -w -X {RELEASE_VARIABLE}={release()}"]
        subprocess.run(["go", "build", *flags, "-o", binary, "./cmd/mscra"], cwd=ROOT, env=environment, check=True)
        build_data["shared_scripts"][str(binary)] = binary.name
        build_data["pure_python"] = False
        if "/".join(target) in PLATFORM_TAGS:
            build_data["tag"] = "py3-none-" + PLATFORM_TAGS["/".join(target)]
        else:
            build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
