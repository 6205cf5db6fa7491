"""Checks and measures a fleet on loopback. Needs redis-server or valkey-server on PATH."""

import argparse
import asyncio
import sys

from . import budget, carry, chaos

PARTS = {"budget": budget.run, "carry": carry.run, "chaos": chaos.run}

parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet", description=__doc__)
parser.add_argument("--only", choices=PARTS, help="default: all three")
parser.add_argument("--quick", action="store_true", help="small and short; speed is not judged")
args = parser.parse_args()
passed = [asyncio.run(PARTS[name](args.quick)) for name in ([args.only] if args.only else PARTS)]
sys.exit(not all(passed))
