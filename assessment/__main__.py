"""The entry point of `assess`. It answers Ctrl-C before anything slow is imported."""

from assessment import interrupts


def main() -> None:
    with interrupts.answered(until_exit=True):
        from assessment import cli

        cli.main()


if __name__ == "__main__":  # a study's workers import this module too
    main()
