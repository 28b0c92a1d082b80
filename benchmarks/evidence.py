"""``estimate`` on large made-up inputs."""

import gzip
import json
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.instances import Instance
from benchmarks.measure import Row, command

HOSTS, CVES, FINDINGS, LOG_BYTES = 1000, 300_000, 300, 10**9


def large_inputs(_: list[Instance]) -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder, draw = Path(name), random.Random(0)
        addresses = [f"10.0.{host // 250}.{host % 250}" for host in range(HOSTS)]
        hosts, log, output = folder / "hosts.csv", folder / "log.json", ("-o", folder / "out.csv")
        hosts.write_text("name,address\n" + "".join(f"h{host},{address}\n" for host, address in enumerate(addresses)))

        # The worst case: short lines, all of which count, and nearly each an episode of its own.
        def fields(destination: str) -> str:
            when = f"2026-01-{draw.randrange(1, 29):02}T{draw.randrange(24):02}:{draw.randrange(60):02}:00.000000+0100"
            source = f"100.{draw.randrange(64, 128)}.{draw.randrange(256)}.{draw.randrange(256)}"
            return f'"timestamp":"{when}","src_ip":"{source}","{destination}":"{draw.choice(addresses)}"'

        alert = '"alert":{"category":"Web Application Attack","severity":1}'
        lines = {
            "cowrie": lambda: f'{{"eventid":"cowrie.session.connect",{fields("dst_ip")},"session":"8aed7723de62"}}\n',
            "suricata": lambda: f'{{"event_type":"alert",{fields("dest_ip")},{alert}}}\n',
        }
        for tool, line in lines.items():
            count = _write_log(log, line)
            yield {"input": f"1 GB {tool.title()} log, {count / 1e6:.1f} million events"} | command(
                "estimate", hosts, f"--{tool}", log, *output
            ).cells()

        scores = "".join(f"CVE-2099-{number},{draw.random() ** 20:.5f},0.5\n" for number in range(CVES))
        (folder / "epss.csv.gz").write_bytes(
            gzip.compress(f"#model_version:made-up\ncve,epss,percentile\n{scores}".encode())
        )
        for host in range(HOSTS):
            found = [
                {"VulnerabilityID": f"CVE-2099-{draw.randrange(CVES)}", "Description": "words " * 300}
                for _ in range(FINDINGS)
            ]
            (folder / f"{host}.json").write_text(json.dumps({"Results": [{"Vulnerabilities": found}]}))
        hosts.write_text("name,scan\n" + "".join(f"h{host},{host}.json\n" for host in range(HOSTS)))
        yield {"input": f"{CVES:,} EPSS scores, {HOSTS:,} scans of 0.6 MB"} | command(
            "estimate", hosts, "--epss", folder / "epss.csv.gz", *output
        ).cells()


def _write_log(path: Path, line: Callable[[], str]) -> int:
    written = count = 0
    with path.open("w") as stream:
        while written < LOG_BYTES:
            written, count = written + stream.write(line()), count + 1
    return count
