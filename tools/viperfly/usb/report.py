"""The lines of `viperfly doctor`."""


class Report:
    def __init__(self) -> None:
        self.failures = 0

    def check(self, subject: str, passed: bool, finding: str, remedy: str) -> bool:
        _print("pass" if passed else "FAIL", subject, finding, "" if passed else remedy)
        self.failures += not passed
        return passed

    def note(self, subject: str, finding: str, remedy: str) -> None:
        """For what deserves a remedy, but is no fault."""
        _print("note", subject, finding, remedy)


def _print(verdict: str, subject: str, finding: str, remedy: str) -> None:
    print(f"{verdict}  {subject:<16} {finding}", flush=True)
    if remedy:
        print(f"{'':22} -> {remedy}", flush=True)
