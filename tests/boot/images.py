"""Builds the guest's disks, as root, and keeps them: `python -m tests.boot.images` does only that.

`bare.img` is Debian 12 with the manual's packages. `released.img` also has the first release, put there by that
release's own installer. That is done in a chroot, since pip takes many minutes under emulation.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
AGENT = Path(__file__).with_name("agent.py")
RELEASED = "e48bccc"
PACKAGES = "systemd,systemd-sysv,udev,dbus,kmod,initramfs-tools,linux-image-amd64,python3,mosquitto,mosquitto-clients"
DISK_SIZE = "6G"
FILES = {
    "etc/initramfs-tools/conf.d/small": "MODULES=list\n",
    "usr/share/initramfs-tools/modules.d/disk": "virtio_pci\nvirtio_blk\next4\ncrc32c_generic\n",
    "usr/sbin/policy-rc.d": "#!/bin/sh\nexit 101\n",  # no package may start its service on the host
    "etc/systemd/system/agent.service": (
        "[Unit]\nAfter=mosquitto.service\n"
        "[Service]\nExecStart=/usr/bin/python3 /usr/local/lib/agent.py\nRestart=always\nRestartSec=2\n"
        "[Install]\nWantedBy=multi-user.target\n"
    ),
}


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def make_disk(folder, image, size=DISK_SIZE):
    run("mke2fs", "-q", "-t", "ext4", "-d", folder, image, size)


def images():
    """The folder of the disks, the kernel and its initrd. A change to the recipe gives a new one."""
    recipe = hashlib.sha256(repr((RELEASED, PACKAGES, DISK_SIZE, FILES, AGENT.read_text())).encode()).hexdigest()
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "trackside-boot", recipe[:12])
    if not folder.exists():
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        root = partial / "root"
        _bootstrap(root)
        shutil.copy(root / "vmlinuz", partial)
        shutil.copy(root / "initrd.img", partial)
        make_disk(root, partial / "bare.img")
        _install_released(root)
        make_disk(root, partial / "released.img")
        shutil.rmtree(root)
        partial.rename(folder)
    return folder


def _bootstrap(root):
    for name, text in (FILES | {"usr/local/lib/agent.py": AGENT.read_text()}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / "usr/sbin/policy-rc.d").chmod(0o755)
    # In a mount namespace of its own, what debootstrap mounts goes away with it, however it ends.
    run("unshare", "--mount", "debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root)
    (root / "etc/hostname").write_text("cabin\n")
    (root / "etc/hosts").write_text("127.0.0.1 localhost cabin\n")
    _in_chroot(root, "systemctl enable agent mosquitto; apt-get clean")


def _install_released(root):
    checkout = root / "root/released"
    checkout.mkdir()
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], check=True, stdout=subprocess.PIPE).stdout
    run("tar", "-x", "-C", checkout, input=archive)
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--wheel-dir", root / "root/wheels", checkout)
    _in_chroot(
        root,
        """apt-get update -qq
        apt-get install -qq --no-install-recommends python3-venv
        PIP_NO_INDEX=1 PIP_FIND_LINKS=/root/wheels /root/released/deploy/install.sh /root/wheels/trackside_monitor-*.whl
        rm -r /root/wheels /root/released""",
    )


def _in_chroot(root, script):
    env = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND": "noninteractive"}
    env |= {name: value for name, value in os.environ.items() if name.lower().endswith("_proxy")}
    run("chroot", root, "bash", "-ec", script, env=env)


if __name__ == "__main__":
    print(images())
