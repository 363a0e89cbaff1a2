"""Verbs whose options take several values in a row."""

import click


class SeveralValues(click.Command):
    """A command that reads `--threat a b` as `--threat a --threat b`, which click does not."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {
            n: p for p in self.get_params(ctx) if isinstance(p, click.Option) for n in p.opts
        }
        owners: dict[int, str | None] = {}
        last, awaited = None, False
        for place, word in enumerate(args):
            name = word.partition("=")[0]
            if awaited:
                awaited = False
            elif word.startswith("--") or name in options:
                option = options.get(name)
                awaited = option is not None and not option.is_flag and name == word
                last = name if option is not None and option.multiple else None
            else:
                owners[place] = last
        # Positional arguments may follow a list of values, so keep enough words back for them.
        files = sum(isinstance(param, click.Argument) for param in self.params)
        listed = [place for place, owner in owners.items() if owner]
        spare = set(listed[: max(len(owners) - files, 0)])
        spread = [f"{owners[p]}={word}" if p in spare else word for p, word in enumerate(args)]
        return super().parse_args(ctx, spread)
