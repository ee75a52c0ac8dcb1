"""Makes the archive that installs with no network: `make bundle`.

It holds the locked packages unpacked and compiled, so the cabin needs no pip, and has little to do but copy them.
"""

import argparse
import hashlib
import json
import platform
import shutil
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

from installer.build import CHECKSUMS, LOCK, PACKAGES, TARGET, shed_unused, this_target
from installer.commands import InstallError, run
from installer.layout import DEPLOY

CHECKOUT = DEPLOY.parent
# These are Debian 12's.
PYTHON_VERSION = "3.11"
GLIBC_MINOR = 36
OLDEST_GLIBC_MINOR = 17
GZIP_LEVEL = 6


def make_bundle(machine: str, out: Path) -> Path:
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    archive = out / f"trackside-{version}-{machine}.tar.gz"
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        bundle = Path(scratch, f"trackside-{version}")
        _gather_packages(machine, bundle / PACKAGES)
        for name in ("deploy", "docs"):
            shutil.copytree(CHECKOUT / name, bundle / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(CHECKOUT / "README.md", bundle)
        seal(bundle, {"python": PYTHON_VERSION, "machine": machine})
        partial = Path(scratch, archive.name)
        with tarfile.open(partial, "w:gz", compresslevel=GZIP_LEVEL) as tar:
            tar.add(bundle, bundle.name, filter=_owned_by_root)
        partial.replace(archive)
    return archive


def seal(bundle: Path, target: dict[str, str]) -> None:
    """Writes what the bundle is for, and each file's checksum."""
    (bundle / TARGET).write_text(json.dumps(target))
    files = sorted(path for path in bundle.rglob("*") if path.is_file() and path != bundle / CHECKSUMS)
    lines = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(bundle)}\n" for path in files)
    (bundle / CHECKSUMS).write_text("".join(lines), "utf-8")


def _gather_packages(machine: str, site: Path) -> None:
    install = (sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-deps", "--target", site)
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(GLIBC_MINOR, OLDEST_GLIBC_MINOR - 1, -1))]
    target = [f"--python-version={PYTHON_VERSION}", *(f"--platform={tag}_{machine}" for tag in tags)]
    run(*install, *target, "--only-binary=:all:", "--require-hashes", "--requirement", LOCK)
    run(*install, CHECKOUT)
    # The scripts and the note of the product's origin name folders of this computer.
    shutil.rmtree(site / "bin")
    for origin in site.glob("*.dist-info/direct_url.json"):
        origin.unlink()
    shed_unused(site)
    if this_target()["python"] == PYTHON_VERSION:  # Otherwise the installer compiles them.
        run(sys.executable, "-m", "compileall", "-qq", "-s", site, site)


def _owned_by_root(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = "root"
    return entry


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Make the archive that installs with no network on Debian 12.")
    parser.add_argument("--machine", default=platform.machine(), help="x86_64 or aarch64; default: as this computer")
    parser.add_argument("--out", type=Path, default=Path("dist"), help="default: dist")
    arguments = parser.parse_args()
    try:
        print(make_bundle(arguments.machine, arguments.out))
    except InstallError as error:
        sys.exit(f"make bundle: {error}")
