"""Fills a new release's folder, from a bundle or with pip."""

import json
import platform
import shutil
import sys
import sysconfig
from pathlib import Path

from installer.commands import InstallError, run
from installer.layout import DEPLOY
from installer.release import Release

LOCK = DEPLOY / "requirements.lock"
# A bundle has these beside deploy/.
PACKAGES, TARGET, CHECKSUMS = "packages", "target.json", "SHA256SUMS"

# A release never installs, compiles or tests anything.
_UNUSED_AT_THE_TOP = ("pip", "pip-*", "setuptools", "setuptools-*", "pkg_resources", "_distutils_hack", "distutils-*")
_UNUSED_FOLDERS = ("tests", "sample_data")
_UNUSED_SUFFIXES = (".c", ".cpp", ".h", ".a", ".pyx", ".pxd", ".pyi")
_LAUNCHER = "#!{python}\nfrom monitor.cli.main import main\n\nmain()\n"


def build(release: Release, source: str | None, deploy: Path) -> None:
    """With no `source`, it installs what `deploy` is part of."""
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(release.folder)}))
    if source is None and any((deploy.parent / part).exists() for part in (PACKAGES, TARGET, CHECKSUMS)):
        _from_bundle(release, deploy.parent, site)
    else:
        _with_pip(release, source or str(deploy.parent), site)
    # The services cannot write here, so without this they would compile every module at every start.
    run(release.python, "-I", "-m", "compileall", "-qq", site)
    release.keep_units(deploy)


def shed_unused(site: Path) -> None:
    unused = [path for pattern in _UNUSED_AT_THE_TOP for path in site.glob(pattern)]
    unused += [path for path in site.rglob("*") if path.name in _UNUSED_FOLDERS or path.suffix in _UNUSED_SUFFIXES]
    for path in unused:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def this_target() -> dict[str, str]:
    return {"python": sysconfig.get_python_version(), "machine": platform.machine()}


def _check_that_it_is_whole(bundle: Path) -> None:
    try:
        run("sha256sum", "--check", "--quiet", CHECKSUMS, cwd=bundle)
    except InstallError as error:
        raise InstallError(f"the bundle is damaged; unpack it again: {str(error).splitlines()[-1]}") from None
    # A bundle that was unpacked over an older one would bring that one's modules with it.
    listed = {line.partition("  ")[2] for line in (bundle / CHECKSUMS).read_text("utf-8").splitlines()}
    for path in (bundle / PACKAGES).rglob("*"):
        if path.is_file() and str(path.relative_to(bundle)) not in listed:
            raise InstallError(f"the bundle is damaged; unpack it again, into an empty folder: {path} is no part of it")


def _from_bundle(release: Release, bundle: Path, site: Path) -> None:
    _check_that_it_is_whole(bundle)
    wanted, found = json.loads((bundle / TARGET).read_text()), this_target()
    if wanted != found:
        words = "Python {python} on {machine}"
        raise InstallError(f"this bundle is for {words.format(**wanted)}, and here is {words.format(**found)}")
    run(sys.executable, "-m", "venv", "--without-pip", release.folder)
    # The times let Python trust the bundle's bytecode. The modes are not copied: they depend on who unpacked it.
    run("cp", "-R", "--preserve=timestamps", "--no-preserve=mode", "-T", bundle / PACKAGES, site)
    release.program.write_text(_LAUNCHER.format(python=release.python))
    release.program.chmod(0o755)


def _with_pip(release: Release, source: str, site: Path) -> None:
    run(sys.executable, "-m", "venv", release.folder)
    install = (release.python, "-m", "pip", "install", "--quiet", "--no-compile")
    run(*install, "--require-hashes", "--no-deps", "--requirement", LOCK)
    run(*install, source)
    shed_unused(site)
    for script in release.folder.glob("bin/pip*"):
        script.unlink()
