"""The program's entry. It imports as little as it can before Ctrl-C is under control."""

import sys


def main() -> None:
    try:
        from ringfence.interrupts import handle_interrupts

        handle_interrupts()
        from ringfence.cli import main as run_command_line

        run_command_line()
    except KeyboardInterrupt:
        sys.exit(130)  # As in cli/statuses.py, which may not have loaded.


if __name__ == "__main__":
    main()
