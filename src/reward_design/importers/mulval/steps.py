"""The attack steps of a graph: what each needs and gains, and its chances."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from reward_design.errors import counted, some
from reward_design.importers.attack.cut_costs import Kind
from reward_design.importers.attack.step_table import step_chances
from reward_design.importers.attack.terms import DETECTION, SUCCESS, StepTable, Variant
from reward_design.importers.mulval.graph import FACT, PRIVILEGE, STEP, Graph
from reward_design.importers.source import Reader
from reward_design.importers.wording import caution

# MulVAL's own rules derive these from the configuration alone, with no act of the attacker.
_CONFIGURATION = ("vulExists", "logInService", "canAccessFile")
# Other sets of rules have vulHost, vulLinkProtocol and more. vulProperty only describes one.
_VULNERABILITY = re.compile(r"vul(?!Property$)[A-Z]\w*")
_ID_ARGUMENT = {"vulE2EProtocol": 2}  # it follows two hosts there, and elsewhere one


@dataclass(frozen=True)
class Step:
    name: str
    vertex: int
    needs: frozenset[int]
    """Privileges and attacker locations."""
    gains: int
    success: float
    detection: float
    """The probability that a failure is detected."""


def plain(text: str) -> str:
    """A label without the quotes, spaces and case that a user may type differently."""
    return re.sub(r"[\s'\"]", "", text).casefold()


def locations(graph: Graph) -> list[int]:
    return [k for k in graph.of_kind(FACT) if graph.vertices[k].predicate == "attackerLocated"]


def attack_steps(graph: Graph, reader: Reader, variant: Variant, decimal: str | None) -> list[Step]:
    notes = reader.notes
    success = SUCCESS if variant.success is None else variant.success
    detection = DETECTION if variant.detection is None else variant.detection
    usual = {"success": SUCCESS, "detection": DETECTION}
    stated = {word: variant.stated.get(word, f"{p:g}, a placeholder") for word, p in usual.items()}
    given = {} if variant.table is None else _assign(graph, variant.table, reader, decimal)
    metrics = _metrics(graph, notes)
    holdable = {*graph.of_kind(PRIVILEGE), *locations(graph)}
    origins: Counter[str] = Counter()
    steps = []
    for key in graph.of_kind(STEP):
        exploited = _vulnerabilities(graph, key)
        chances = given.get(key, {})
        if "probability" in chances:
            origin, chance = "table", chances["probability"]
        elif key in metrics:
            origin, chance = "metric", metrics[key]
        else:
            origin, chance = ("exploit", success) if exploited else ("other", 1)
        origins[origin] += 1
        name = " ".join([f"{key}:", graph.vertices[key].label, *exploited])
        needs = frozenset(holdable.intersection(graph.needs[key]))
        for gains in graph.enables[key]:
            suffix = f" to {gains}" if len(graph.enables[key]) > 1 else ""
            caught = chances.get("detection", detection)
            steps.append(Step(name + suffix, key, needs, gains, chance, caught))
    for origin, sentence in (
        ("table", "The chance of {} comes from your table (--step-probabilities)."),
        ("metric", "The chance of {} is its metric in the graph (--step-probabilities)."),
        (
            "exploit",
            f"An exploit ({{}}) succeeds with probability {stated['success']} "
            "(--success, or --step-probabilities for each).",
        ),
        (
            "other",
            "A step that exploits no vulnerability ({}) always succeeds (--step-probabilities).",
        ),
    ):
        if origins[origin]:
            notes.append(sentence.format(counted(origins[origin], "step")))
    if not origins.keys() - {"other"}:
        caution(
            notes,
            "No step exploits a vulnerability, such as a vulExists fact, so every step is certain "
            "and --success does nothing. Give their chances with --step-probabilities.",
        )
    if free := [str(key) for key in graph.of_kind(STEP) if not graph.needs[key]]:
        notes.append(
            f"Steps that need nothing, as MulVAL's -ma and --noSink leave them: {some(free)}. "
            "If you used neither, the arcs are cut short."
        )
    own = ""
    if any("detection" in chances for chances in given.values()):
        own = ", unless your table says otherwise"
    notes.append(
        f"A failed step is detected with probability {stated['detection']}{own}. That ends the "
        "run and pays nobody; if it is not, the attacker may try again (--detection)."
    )
    return _without_configuration(graph, steps, notes)


def _without_configuration(graph: Graph, steps: list[Step], notes: list[str]) -> list[Step]:
    """Treat as facts what certainly follows from facts."""
    waiting = [
        step
        for step in steps
        if graph.vertices[step.gains].predicate in _CONFIGURATION and step.success == 1
    ]
    facts: set[int] = set()
    while new := {step.gains for step in waiting if step.needs <= facts} - facts:
        facts |= new
    if facts:
        kinds = ", ".join(sorted({graph.vertices[key].predicate for key in facts}))
        notes.append(
            f"What follows from the configuration alone is a fact, not a privilege: {kinds}."
        )
    return [replace(step, needs=step.needs - facts) for step in steps if step.gains not in facts]


def kind_of(graph: Graph, step: Step) -> Kind:
    """A step is cut by removing a fact that it rests on. Without any, it merely follows."""
    spellings = [name for names in _ranked_names(graph, step.vertex) for name in names if name]
    facts = [graph.vertices[key] for key in sorted(set(graph.needs[step.vertex]) - step.needs)]
    faults = [fact for fact in facts if _VULNERABILITY.fullmatch(fact.predicate)]
    behind = " or ".join(fact.label for fact in faults or facts)
    return Kind([step.name, *spellings], behind, is_built_in=not facts)


def _ranked_names(graph: Graph, step: int) -> tuple[list[str], ...]:
    """From the least specific: its description, its rule, its vulnerabilities and its number."""
    text = graph.vertices[step].label
    rule, _, description = text.partition("(")
    return [description[:-1]], [rule.strip(), text], _vulnerabilities(graph, step), [str(step)]


def _vulnerabilities(graph: Graph, step: int) -> list[str]:
    """The ids of the vulnerabilities that a step exploits."""
    if all(graph.vertices[key].predicate in _CONFIGURATION for key in graph.enables[step]):
        return []
    facts = [graph.vertices[key] for key in sorted(graph.needs[step])]
    return [
        fact.label.split(",")[: _ID_ARGUMENT.get(fact.predicate, 1) + 1][-1].strip("'\" )")
        for fact in facts
        if _VULNERABILITY.fullmatch(fact.predicate)
    ]


def _metrics(graph: Graph, notes: list[str]) -> dict[int, float]:
    """The step probabilities that the graph holds itself."""
    if any(graph.vertices[key].metric for key in graph.of_kind(PRIVILEGE)):
        caution(
            notes,
            "The graph's metrics are cumulative, as after probAssess.sh. They are not the chances "
            "of single steps, and are ignored (--step-probabilities).",
        )
        return {}
    metrics = {}
    for key in graph.of_kind(STEP):
        vertex = graph.vertices[key]
        if not 0 <= vertex.metric <= 1:
            raise vertex.error(
                f"has the metric {vertex.metric:g}. Make it a probability, or 0 for not set."
            )
        if vertex.metric:
            metrics[key] = vertex.metric
    if any(graph.vertices[key].metric not in (0, 1) for key in graph.of_kind(FACT)):
        caution(notes, "The metrics of facts (LEAF) are ignored (--step-probabilities).")
    return metrics


def _assign(
    graph: Graph, table: StepTable, reader: Reader, decimal: str | None
) -> dict[int, dict[str, float]]:
    """Each step's chances. A vertex number beats a vulnerability, which beats a rule."""
    known: dict[str, list[tuple[int, int]]] = defaultdict(list)
    written = []
    for key in graph.of_kind(STEP):
        for rank, names in enumerate(_ranked_names(graph, key)):
            for name in filter(None, names):
                known[plain(name)].append((rank, key))
                written.append(name)
    what = "the vertex number, vulnerability or rule of any step"
    given = step_chances(table, reader, decimal, known=written, fold=plain, what=what)
    claims = [
        (rank, -value, key, role)
        for name, chances in given.items()
        for role, value in chances.items()
        for rank, key in known[name]
    ]
    assigned: dict[int, dict[str, float]] = defaultdict(dict)
    for _, negated, key, role in sorted(claims):  # of two vulnerabilities, the smaller chance
        assigned[key][role] = -negated
    return assigned
