"""The gr-mmpw command. It lies outside the package, so that it can say why that will not import."""

import sys


def main() -> int:
    try:
        from gnuradio.mmpw.apps.cli import main_of_process
    except ImportError as error:
        print(f"gr-mmpw: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return main_of_process()
