"""With this folder on PYTHONPATH, a process and its children lack what Windows lacks."""

import sys
import warnings
from importlib import import_module

MODULES = "fcntl grp pty pwd readline resource syslog termios tty"
ATTRIBUTES = {
    "os": "chown fchmod fdatasync fork getloadavg getpgid getpriority killpg mkfifo nice "
    "sched_getaffinity setpriority setsid wait4 PRIO_PROCESS",
    "select": "epoll poll",
    "signal": "alarm pause pthread_kill setitimer SIGALRM SIGHUP SIGPIPE SIGQUIT SIGUSR1",
    "socket": "AF_UNIX SO_REUSEPORT",
    "time": "clock_gettime tzset CLOCK_BOOTTIME CLOCK_MONOTONIC",
}

sys.modules.update(dict.fromkeys(MODULES.split()))
for module, names in ATTRIBUTES.items():
    for name in names.split():
        vars(import_module(module)).pop(name, None)

# Linux makes a pair of sockets only in the family that was just removed.
socket, family = import_module("socket"), getattr(import_module("_socket"), "AF_UNIX", None)
socket.socketpair = lambda pair=socket.socketpair: pair(family) if family else pair()

warnings.simplefilter("ignore", EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="hubsched")
