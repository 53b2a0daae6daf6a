"""The seccomp filter, as the classic BPF program that bubblewrap loads."""

import errno
import struct

# Each call's number on x86_64 and on aarch64.
_DENIED = {
    # No network of any family. socketpair stays, for asyncio and multiprocessing.
    "socket": (41, 198),
    "io_uring_setup": (425, 425),
    # No new namespaces or mounts, and no hold on other processes.
    "unshare": (272, 97),
    "setns": (308, 268),
    "mount": (165, 40),
    "ptrace": (101, 117),
    "process_vm_writev": (311, 271),
    # No memory that the limits cannot see.
    "memfd_create": (319, 279),
    "memfd_secret": (447, 447),
    "shmget": (29, 194),
    "msgget": (68, 186),
    "semget": (64, 190),
    # No keyrings, which namespaces do not separate, and less of the kernel.
    "add_key": (248, 217),
    "request_key": (249, 218),
    "keyctl": (250, 219),
    "bpf": (321, 280),
    "perf_event_open": (298, 241),
    "userfaultfd": (323, 282),
}
_CLONE, _CLONE3 = (56, 220), 435
_CLONE_NEWUSER = 0x10000000
_X32_CALLS = 0x40000000
# The column above, and the kernel's AUDIT_ARCH value.
MACHINES = {"x86_64": (0, 0xC000003E), "aarch64": (1, 0xC00000B7)}

_LOAD, _IF_EQUAL, _IF_AT_LEAST, _IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x35, 0x45, 0x06
_NUMBER, _ARCHITECTURE, _FIRST_ARGUMENT = 0, 4, 16
_KILL, _FAIL, _ALLOW = 0x80000000, 0x00050000, 0x7FFF0000


def filter_program(machine: str) -> bytes:
    column, architecture = MACHINES[machine]
    return b"".join(
        [
            _step(_LOAD, _ARCHITECTURE),
            _step(_IF_EQUAL, architecture, skip_if_true=1),
            _step(_RETURN, _KILL),
            _step(_LOAD, _NUMBER),
            _fail(_IF_AT_LEAST, _X32_CALLS, errno.ENOSYS),
            *(_fail(_IF_EQUAL, numbers[column], errno.EPERM) for numbers in _DENIED.values()),
            # A filter cannot read its flags. The C library falls back to clone.
            _fail(_IF_EQUAL, _CLONE3, errno.ENOSYS),
            _step(_IF_EQUAL, _CLONE[column], skip_if_false=3),
            _step(_LOAD, _FIRST_ARGUMENT),
            _fail(_IF_ANY_BIT, _CLONE_NEWUSER, errno.EPERM),
            _step(_RETURN, _ALLOW),
        ]
    )


def _fail(test: int, value: int, error: int) -> bytes:
    return _step(test, value, skip_if_false=1) + _step(_RETURN, _FAIL | error)


def _step(operation: int, value: int, skip_if_true: int = 0, skip_if_false: int = 0) -> bytes:
    return struct.pack("=HBBI", operation, skip_if_true, skip_if_false, value)
