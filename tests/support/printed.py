"""An officer who has only the printed page, sharing no code with the library."""

import math
import re
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_POINTS = re.compile(
    rf"(?P<flat>{_NUMBER}(?! for|[\d.]))?(?:, and )?"
    rf"(?:(?P<rate>{_NUMBER}) for each unit above (?P<origin>{_NUMBER}), rounded down)?"
    r"(?:, and )?(?:by table (?P<inner>[\d.]+))?"
)
_COMPARISONS = {
    rf"({_NUMBER}) or more": lambda x, a: x >= a,
    rf"({_NUMBER}) or less": lambda x, a: x <= a,
    rf"above ({_NUMBER})": lambda x, a: x > a,
    rf"below ({_NUMBER})": lambda x, a: x < a,
    rf"at most ({_NUMBER})": lambda x, a: x <= a,
    rf"({_NUMBER}) to ({_NUMBER})": lambda x, a, b: a <= x <= b,
    rf"({_NUMBER})": lambda x, a: x == a,
}


def parsed(html):
    """The page's elements. Every tag but `meta` must be closed, in order."""
    builder, parser = TreeBuilder(), HTMLParser()

    def start(tag, attributes):
        builder.start(tag, dict(attributes))
        if tag == "meta":
            builder.end(tag)

    def end(tag):
        assert builder.end(tag).tag == tag

    parser.handle_starttag, parser.handle_endtag, parser.handle_data = start, end, builder.data
    parser.feed(html)
    return builder.close()


def text(element):
    return " ".join("".join(element.itertext()).split())


def rows(table):
    return [list(row) for row in table.iter("tr") if row.find("td") is not None]


def numbers(cell):
    return [] if len(cell) else [float(x) for x in re.findall(_NUMBER, text(cell))]


def line_for(table, value):
    """The one row that fits. A blank is the empty text."""
    lines = rows(table)
    found = [row for row in lines if _fits(row[0], value)]
    (line,) = found or [row for row in lines if "any other" in map(text, row[0].iter("i"))]
    return line


def _fits(cell, value):
    if text(cell) == "any reading":
        return True
    if isinstance(value, str):
        tag, words = ("bdi", value) if value else ("i", "blank")
        return words in [label.text for label in cell.iter(tag)]
    return not len(cell) and all(_holds(part, value) for part in text(cell).split(" but "))


def _holds(words, value):
    ((found, compare),) = [
        (found, compare)
        for pattern, compare in _COMPARISONS.items()
        if (found := re.fullmatch(pattern, words))
    ]
    return compare(value, *map(float, found.groups()))


class Officer:
    def __init__(self, html):
        self.page = parsed(html)
        self.parts = {part.get("id"): part for part in self.page.iter() if part.get("id")}
        self.tables = [
            part for name, part in self.parts.items() if re.fullmatch(r"table-\d+", name)
        ]
        sections = self.page.findall(".//section[@class='score']")
        self.scores = {section.find("h3/bdi").text: section for section in sections}

    def draws(self):
        """For each line of the draw: the start, and the cell that says where to begin."""
        if "draw" in self.parts:
            lines = rows(self.parts["draw"])
            return [(float(text(row[2])) if len(row) > 3 else 0, row[-1]) for row in lines]
        begin = self.parts["begin"]
        return [(float(begin.findtext("b", "0")), begin.find("span"))]

    def follow(self, draw, readings):
        """The action, and each step's sensor and value. `readings` holds a list a sensor."""
        (start, onward), taken, trail = self.draws()[draw], [], []
        while onward.find("bdi") is None:
            step = self.parts[text(onward).replace(" ", "-")]
            sensor, heading = step.find("caption/bdi").text, step.find("thead/tr/th")
            value = readings[sensor][sum(name == sensor for name, _ in taken)]
            if value is None:
                return self.when_down(), trail
            taken.append((sensor, value))
            if text(heading) == "Total":
                value = start + sum(self.points(table, taken) for table in self.tables)
            elif text(heading) != "Reading":
                value = start + self.score(heading.find("bdi").text, taken)
            trail.append((sensor, value))
            onward = line_for(step, value)[1]
        return onward.find("bdi").text, trail

    def when_down(self):
        (rule,) = [p for p in self.page.iter("p") if text(p).startswith("If a step needs a sensor")]
        return rule.find("bdi").text

    def score(self, name, taken):
        own = [table for table in self.scores[name].iter("table") if "." not in table.get("id")]
        base = float(self.scores[name].find("h3/b").text)
        return base + sum(self.points(table, taken) for table in own)

    def points(self, table, taken):
        source, total = table.find("caption/bdi").text, 0
        if text(table.find("thead/tr/th")) == "Score":
            values = [self.score(source, taken)]
        else:
            values = [value for name, value in taken if name == source]
        for value in values:
            said = _POINTS.fullmatch(text(line_for(table, value)[1]))
            total += float(said["flat"] or 0)
            if said["rate"]:
                total += math.floor(float(said["rate"]) * (value - float(said["origin"])))
            if said["inner"]:
                total += self.points(self.parts[f"table-{said['inner']}"], taken)
        return total

    def lists(self):
        """By sensor: the worked-out entries in reading order, each with its points."""

        def entries(table):
            head, *lines = table.iter("tr")
            for line in lines:
                for top, cell in zip(head, line, strict=False):
                    if cell.tag == "th":
                        stem = cell.text
                    elif cell.text:
                        yield cell.text, int(stem.replace("x", top.text))

        return {
            part.find("h3/bdi").text: [
                one for table in part.iter("table") for one in entries(table)
            ]
            for name, part in self.parts.items()
            if name.startswith("lookup-")
        }

    def thresholds(self):
        """By sensor: every reading that a rule or a table names."""
        found = {}
        for name, table in self.parts.items():
            if name.startswith(("step-", "table-")) and table.findtext("thead/tr/th") == "Reading":
                named = (number for row in rows(table) for number in numbers(row[0]))
                found.setdefault(table.find("caption/bdi").text, set()).update(named)
        return found
