"""The errors whose message is all that a user needs."""


class StudyError(ValueError):
    """A job cannot go on. The message gives the cause and the remedy."""


class InvalidError(StudyError):
    """The configuration is at fault."""

    def __init__(self, *problems: str) -> None:
        lines = "".join(f"\n  {problem}" for problem in problems)
        super().__init__(
            f"The configuration is not valid (docs/pipeline.md explains the keys):{lines}"
        )
        self.problems = problems
