"""A model that starts in milliseconds and misbehaves on demand.

Its files are classic NetCDF that end with the time in hours and then the field, as doubles.
Arguments: INPUT OUTPUT MEMBER TIME NEXT_TIME VALUES. A file `fault` in the working directory
holds `MEMBER KIND [once]`; MEMBER may be several, with commas, or `*`.
"""

import os
import struct
import sys
import time

SIGKILL = 9

source, target, member, start, end, count = sys.argv[1:]
with open("runs", "a") as runs:
    print(member, start, end, file=runs)
with open(source, "rb") as stream:
    data = stream.read()
size = 8 * (int(count) + 1)
hours, *u = struct.unpack(f">{int(count) + 1}d", data[-size:])


def step(u):
    return [0.9 * value + 0.1 * u[i - 1] + 0.01 * value * value for i, value in enumerate(u)]


u = step(u)

kind = None
if os.path.exists("fault"):
    with open("fault") as stream:
        who, what, *once = stream.read().split()
    if who == "*" or member in who.split(","):
        kind = what
        if once:
            os.remove("fault")


def write(path, values, hours, cut=None):
    with open(path, "wb") as stream:
        stream.write((data[:-size] + struct.pack(f">{len(values) + 1}d", hours, *values))[:cut])


def announce(name):
    with open(name + ".tmp", "w") as stream:
        stream.write(str(os.getpid()))
    os.rename(name + ".tmp", name)


def wait_for(name):
    deadline = time.monotonic() + 120
    while not os.path.exists(name) and time.monotonic() < deadline:
        time.sleep(0.01)


if kind == "fail":
    write(target, u, hours + 6)
    sys.exit("the solver gave up")
elif kind in ("hang", "stubborn"):
    if kind == "stubborn":
        import signal  # which is slow to import

        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    announce("parent" if os.fork() else "child")
    wait_for("release")
elif kind == "kill":
    write(target, u, hours + 6, -40)
    os.kill(os.getppid(), SIGKILL)
elif kind == "orphan":
    caller = os.getppid()
    if os.fork() == 0:
        os.setsid()
        os.kill(caller, SIGKILL)
        wait_for("release")
        os.makedirs(os.path.dirname(target), exist_ok=True)
        write(target, [99.0] * len(u), hours + 6)
        announce("written")
    else:
        wait_for("release")
elif kind == "nan":
    write(target, [float("nan"), *u[1:]], hours + 6)
elif kind in ("900", "1e12", "-1e36"):
    write(target, [*u[:-1], float(kind)], hours + 6)
elif kind in ("tke_dropped", "tke_nan", "tke_1e12"):
    old = struct.pack(">d", 7.25)
    changes = {
        "tke_dropped": (b"tke", b"ekt"),
        "tke_nan": (old, struct.pack(">d", float("nan"))),
        "tke_1e12": (old, struct.pack(">d", 1e12), 1),
    }
    data = data.replace(*changes[kind])
    write(target, u, hours + 6)
elif kind == "deaf":  # it goes on from a state of its own
    own = f"own{member}"
    with open(own if os.path.exists(own) else f"in/f020100_{member}.nc", "rb") as stream:
        u = step(struct.unpack(f">{count}d", stream.read()[8 - size :]))
    for path in (own, target):
        write(path, u, hours + 6)
elif kind == "short":
    write(target, u, hours + 6, -40)
elif kind == "early":
    write(target, u, hours + 3)
elif kind == "in_place":
    write(source, u, hours + 6)
    os.symlink(source, target)
elif kind != "nothing":
    write(target, u, hours + 6)
