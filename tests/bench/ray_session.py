"""Starts Ray on loopback, runs `prm` with the given arguments against it, and stops it again.

test_bench_ray.py runs this in a network namespace that has nothing but loopback.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

SET_INTERFACE_FLAGS, UP = 0x8914, 1

if __name__ == "__main__":
    assert len(Path("/proc/net/route").read_text().splitlines()) <= 1, "this namespace has a route out"
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    # A short path, because Ray puts Unix sockets under it.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        # Without this file Ray asks cloud metadata servers where it runs, even with statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("max_workers: 0\n")
        # The last of these stops Ray from finding its own address by a route to 8.8.8.8.
        os.environ.update(HOME=home, RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
        import ray

        context = ray.init(
            address="local",
            num_cpus=2,
            num_gpus=0,
            resources={"TPU": 0},
            include_dashboard=False,
            object_store_memory=100 * 2**20,
            _node_ip_address="127.0.0.1",
            _temp_dir=home,
        )
        try:
            command = [sys.executable, "-c", "from prm_bench.cli.main import main; main()", *sys.argv[1:]]
            code = subprocess.run(
                [*command, "--ray", context.address_info["gcs_address"]], timeout=400
            ).returncode
        finally:
            ray.shutdown()
    sys.exit(code)
