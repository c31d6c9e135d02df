"""PRISM's and Storm's explicit files: transitions, with labels, states and rewards beside them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from reward_design.errors import quote, some
from reward_design.importers.checkers.choices import (
    Choices,
    check_count,
    require_plain,
    row_entries,
)
from reward_design.importers.checkers.rewards import Rewards
from reward_design.importers.checkers.sections import (
    Section,
    side_sections,
    split_sections,
    warn_of_side_files,
)
from reward_design.importers.checkers.structures import choose_structures, group_structures
from reward_design.importers.process import Process
from reward_design.importers.source import Reader, Source, unpacked
from reward_design.importers.wording import caution

_INITIAL = re.compile(r"-\s+(?:-\s+)?(\S+)\s+-")


def read_explicit(
    source: Source, reader: Reader, *, storm: bool, structures: Sequence[str]
) -> Process:
    notes = reader.notes
    sections = split_sections(source, "transitions")
    if not sections or sections[0].kind != "transitions":
        raise source.error(1, "the file does not begin with transitions. Import the .tra file.")
    top, header = sections[0].rows[0]
    sizes, chain = _header(source, top, header, storm)
    choices, initial = _transitions(sections[0], sizes, chain)
    n_states = choices.count_states(top, sizes[0] if sizes else None)
    if len(sections) == 1:
        sections += side_sections(source.path, reader)
    else:
        warn_of_side_files(source.path, notes)
    single: dict[str, Section] = {}
    for section in sections:
        if "rewards" not in section.kind:
            first = single.setdefault(section.kind, section)
            if first is not section:
                section.require_same(first, section.kind)
    paying = [section for section in sections if "rewards" in section.kind]
    known = group_structures(paying, unpacked(source.path).stem)
    rewards = Rewards(choices, n_states, chain, notes)
    for position in choose_structures(source.name, known, structures, notes):
        for section in known[position].sections:
            rewards.add(section, has_header=not storm)
    process = choices.process(n_states, rewards.per_transition())
    process.state_rewards = rewards.states
    if "labels" in single:
        process.labels = _labels(single["labels"], n_states)
    if "states" in single:
        process.lookup = _valuations(single["states"], n_states)
    if "observations" in single:
        caution(notes, "The section of observations is not used: the follower sees its state.")
    if initial:
        _mark_initial(process, sorted({source.index(*row, "state", n_states) for row in initial}))
    if chain:
        process.notes.append("The model is a Markov chain, so each state has one action.")
    return process


def _mark_initial(process: Process, states: list[int]) -> None:
    if (labelled := process.labels.get("init")) and list(labelled) != states:
        caution(
            process.notes,
            f"The label 'init' marks {some(list(map(str, labelled)))}, but the initial states "
            f"listed with the transitions, {some(list(map(str, states)))}, are used (--start).",
        )
    process.labels["init"] = states


def _header(source: Source, top: int, header: str, storm: bool) -> tuple[list[int], bool]:
    """The counts that a file declares, and whether it is a Markov chain."""
    if storm:
        if not header.replace(" ", "").isalpha():
            raise source.error(top, f"a Storm file begins with 'mdp', not {quote(header)}.")
        require_plain(source, top, header)
        return [], header.lower() == "dtmc"
    if not re.fullmatch(r"\d+(\s+\d+){1,3}", header):
        raise source.error(
            top, f"a PRISM file begins 'states choices transitions', not {quote(header)}."
        )
    sizes = [source.index(top, size, "count") for size in header.split()]
    require_plain(source, top, "pomdp" if len(sizes) == 4 else "mdp")
    return sizes, len(sizes) == 2


def _transitions(
    section: Section, sizes: list[int], chain: bool
) -> tuple[Choices, list[tuple[int, str]]]:
    """The transitions, and the line and state of each `- - state -` that marks a start."""
    source = section.source
    (top, _), *rows = section.rows
    initial = {
        line: m[1] for line, text in rows if text[0] == "-" and (m := _INITIAL.fullmatch(text))
    }
    by_choice = any(":" in text for _, text in rows)
    if sizes and not by_choice:  # before the slow part
        check_count(source, top, "transitions", sizes[-1], len(rows) - len(initial))
    size = sizes[0] if sizes else 10**12
    width = 3 if chain else 4
    choices = Choices(source)
    listed: Counter[int] = Counter()
    for line, text in rows:
        if line in initial:
            continue
        if "[" in text:
            require_plain(source, line, "imdp")
        first, *fields = text.split()
        state = source.index(line, first, "state", size)
        if by_choice and (":" in fields[0] if fields else chain):  # state p:next p:next [action]
            label = fields.pop() if fields and ":" not in fields[-1] else ""
            for k, (probability, target) in enumerate(row_entries(source, line, fields, size)):
                if chain:  # this layout repeats a successor for each action, and names none
                    choices.add_to_chain(line, state, target, probability, f"{label} {k}")
                else:
                    choices.add(line, (state, listed[state], target), probability, label)
            listed[state] += 1
        elif len(fields) in (width - 1, width):
            target = source.index(line, fields[width - 3], "state", size)
            probability, label = fields[width - 2], "".join(fields[width - 1 :])
            if chain:
                choices.add_to_chain(line, state, target, probability, label)
            else:
                choice = source.index(line, fields[0], "choice")
                choices.add(line, (state, choice, target), probability, label)
        else:
            form = "state next probability" if chain else "state choice next probability [action]"
            raise source.error(line, f"expected '{form}', not {quote(text)}.")
    if sizes:
        check_count(source, top, "transitions", sizes[-1], len(choices.keys))
    if len(sizes) == 3:
        check_count(source, top, "choices", sizes[1], len(choices.labels))
    return choices, list(initial.items())


def _labels(section: Section, n_states: int) -> dict[str, Sequence[int]]:
    source = section.source
    (top, header), *rows = section.rows
    if header.upper() == "#DECLARATION":
        end = next((i for i, (_, text) in enumerate(rows) if text.upper() == "#END"), None)
        if end is None:
            raise source.error(top, "#DECLARATION has no #END. The file is cut short.")
        names = {name: name for _, text in rows[:end] for name in text.split()}
        rows = rows[end + 1 :]
    else:
        declaration = re.compile(r'(?<!\d)(\d+)="([^"]*)"')
        names = dict(declaration.findall(header))
        if declaration.sub("", header).strip():
            raise source.error(top, f'expected labels such as 0="init", not {quote(header)}.')
    labels: dict[str, set[int]] = {name: set() for name in names.values()}
    for line, text in rows:
        number, *marks = text.replace(":", " ", 1).split() or [text]
        state = source.index(line, number, "state", n_states)
        for mark in marks:
            if mark not in names:
                raise source.error(line, f"the label {quote(mark)} is not declared at the top.")
            labels[names[mark]].add(state)
    return {name: sorted(states) for name, states in labels.items()}


def _valuations(section: Section, n_states: int) -> Callable[[str], Sequence[int]]:
    """Looks states up by their variables: '(1,0)', 's=1' or 's=1,t=0'."""
    source = section.source
    (top, header), *rows = section.rows
    variables = _tuple(header)
    values = {}
    for line, text in rows:
        number, _, valuation = text.partition(":")
        state = source.index(line, number.strip(), "state", n_states)
        if not valuation.endswith(")") or valuation.count(",") != len(variables) - 1:
            raise source.error(line, f"expected a value for each of {quote(header)}.")
        values[state] = valuation
    if len(values) != n_states:
        raise source.error(
            top,
            f"lists {len(values):,} states, but the model has {n_states:,}. "
            "The file is cut short, or belongs to another model.",
        )

    def lookup(description: str) -> Sequence[int]:
        terms = _tuple(description.replace("&", ","))
        if "=" not in description and description.startswith("("):
            return [state for state, valuation in values.items() if _tuple(valuation) == terms]
        wanted = {tuple(term.split("=")) for term in terms}
        return [
            state
            for state, valuation in values.items()
            if wanted <= set(zip(variables, _tuple(valuation), strict=True))
        ]

    return lookup


def _tuple(text: str) -> list[str]:
    return "".join(text.split()).strip("()").split(",")
