"""The first program inside a cell. It gives up what rights remain, and becomes the job.

It runs as a file with no site packages, and each import adds to every job's start.
"""

import os
import resource
import sys

NOBODY = 65534
WRITABLE = ("/work", "/tmp", "/dev")


def main(gate: int, limits: list[str], command: list[str]) -> None:
    with open("/proc/self/oom_score_adj", "wb") as score:
        score.write(b"1000")
    os.nice(10)
    if os.getuid() == 0:  # The kernel exempts root from the limit on processes.
        for output in (1, 2):  # Or the job could not open /dev/stdout.
            os.fchmod(output, 0o666)
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    if os.listdir("/input"):
        _copy_inputs()
    _apply_landlock()
    for limit in limits:
        name, value = limit.split("=")
        kind = getattr(resource, f"RLIMIT_{name}")
        ceiling = resource.getrlimit(kind)[1]
        allowed = int(value) if ceiling == resource.RLIM_INFINITY else min(int(value), ceiling)
        resource.setrlimit(kind, (allowed, allowed))
    os.write(gate, b"ready")
    if os.read(gate, 1):
        os.closerange(3, 1 << 20)
        _restore_signals()
        os.execv(command[0], command)


def _copy_inputs() -> None:
    for folder, _, names in os.walk("/input"):
        target = folder.replace("/input", "/work", 1)
        os.makedirs(target, exist_ok=True)
        for name in names:
            with open(f"{folder}/{name}", "rb") as source, open(f"{target}/{name}", "wb") as copy:
                copy.write(source.read())


def _apply_landlock() -> None:
    """A second wall behind the namespaces, on kernels that have it."""
    # Only nono's native module: the package around it takes many times longer to import.
    sys.path.append("/launcher/nono")
    nono = __import__("_nono_py")
    if nono.is_supported():
        rights = nono.CapabilitySet()
        rights.allow_path("/", nono.AccessMode.READ)
        for path in WRITABLE:
            rights.allow_path(path, nono.AccessMode.READ_WRITE)
        nono.apply(rights)


def _restore_signals() -> None:
    """Python ignores these two, and a shell's pipelines would inherit that."""
    signal = __import__("_signal")
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2].split(","), sys.argv[3:])
