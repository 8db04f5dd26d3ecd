"""Which backends solve which programs, and with what options."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

from infoblend._common.checks import real
from infoblend._common.errors import InputError, listing, unknown, wrong_kind
from infoblend.modelling._program.program import KINDS, Kind
from infoblend.modelling._solving.named import NamedSolver, checked_variants, label_of
from infoblend.modelling._solving.registry import open_backend
from infoblend.modelling._solving.running import refuse_bad_options

TIGHTEST, LOOSEST = 1e-14, 0.1
# A convex program with a quadratic objective and linear rows is a qp. Whole numbers make a mip.
Class: TypeAlias = Kind | Literal["qp", "mip"]
_TOLERANCES: dict[Class, float] = {
    **dict.fromkeys(("lp", "qp", "socp"), 1e-7),
    **dict.fromkeys(("sdp", "qcqp", "mip"), 1e-6),
}
DEFAULTS: dict[Class, tuple[str, ...]] = {
    "lp": ("highs", "clarabel"),
    "qp": ("clarabel", "highs", "scs"),
    "socp": ("clarabel", "scs", "picos:cvxopt"),
    "sdp": ("clarabel", "scs", "picos:cvxopt"),
    "qcqp": ("pyomo:ipopt",),
    "mip": ("highs", "scip"),
}


@dataclass(frozen=True)
class Settings:
    """The choice of backends, as in a config file.

    Args:
        backends: For `lp`, `qp`, `socp`, `sdp`, `qcqp` or `mip`, a backend's name, or names to try
            in order.
        tolerance: The largest relative residual that counts as solved. By default it is 1e-7 for
            an LP, QP or SOCP, and 1e-6 otherwise.
        time_limit: In seconds.
        memory_limit: A program that is expected to need more GiB than this is refused.
        options: For a backend's name, its solver's own options, passed through as they are.
        variants: For a label of your own, a dict with a `backend` and its further `options`. The
            label then works wherever a backend's name does.

    Raises:
        InputError: If a name is unknown, or a value is of the wrong kind or out of range.

    Examples:
        >>> import infoblend as ib
        >>> settings = ib.Settings({"socp": ["scs", "clarabel"]}, options={"scs": {"alpha": 1.6}})
        >>> ib.decide(ib.example("drug", n=5), settings=settings).backend
        'scs'
    """

    backends: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    tolerance: float | None = None
    time_limit: float | None = None
    memory_limit: float = 4.0
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.backends, Mapping):
            raise wrong_kind("backends", 'a dict such as {"socp": "scs"}', self.backends)
        if not isinstance(self.options, Mapping):
            raise wrong_kind("options", 'a dict such as {"scs": {"max_iters": 99}}', self.options)
        object.__setattr__(self, "variants", checked_variants(self.variants))
        chains = {}
        for kind, given in self.backends.items():
            if kind not in DEFAULTS:
                raise unknown("class of program", kind, DEFAULTS)
            several = isinstance(given, Iterable) and not isinstance(given, str)
            names: Iterable[Any] = given if several else [given]
            chains[kind] = tuple(label_of(name, self.variants) for name in names)
            if not chains[kind]:
                raise InputError(f"backends.{kind} is empty. Name a backend, or leave it out.")
        object.__setattr__(self, "backends", chains)
        for name, native in self.options.items():
            label_of(name, self.variants)
            if not isinstance(native, Mapping):
                raise wrong_kind(f"options.{name}", "a dict of the solver's own options", native)
        for name in ("tolerance", "time_limit", "memory_limit"):
            if getattr(self, name) is not None:
                real(getattr(self, name), name, positive=True)
        if self.tolerance is not None and not TIGHTEST <= self.tolerance <= LOOSEST:
            raise InputError(f"tolerance must be between 1e-14 and 0.1, not {self.tolerance:g}.")


def resolve(
    settings: Settings | None,
    backend: str | None = None,
    needed: Sequence[Class] = (),
    **overrides: float | None,
) -> Settings:
    """Apply a call's arguments. A named backend must be of use for a `needed` class of program."""
    if not isinstance(settings, Settings | None):
        raise wrong_kind(
            "settings", "a Settings", settings, "For a file, pass infoblend.load_settings(path)."
        )
    given: dict[str, Any] = {key: value for key, value in overrides.items() if value is not None}
    settings = replace(settings or Settings(), **given)
    if backend is None:
        return settings
    adapter = named_solver(settings, backend).open()
    kinds = [kind for kind in KINDS if adapter.supports(kind)]
    if needed and not {*needed} & {*kinds, "mip"}:
        raise unable(backend, needed[0], kinds)
    chosen = dict.fromkeys([*kinds, "mip"], backend)  # one that takes no whole numbers refuses them
    return replace(settings, backends={**settings.backends, **chosen})


def preferring(settings: Settings, *, first_order: bool) -> Settings:
    """Solve SDPs on the first default backend of this kind, unless the user has named one."""
    name = next(one for one in DEFAULTS["sdp"] if open_backend(one).is_first_order == first_order)
    return replace(settings, backends={"sdp": name, **settings.backends})


def tolerance_for(settings: Settings, kind: Class) -> float:
    return settings.tolerance or _TOLERANCES[kind]


def named_solver(settings: Settings, name: str) -> NamedSolver:
    """The more specific options win: a front end's, then `backend:solver`'s, then a variant's."""
    label = label_of(name, settings.variants)
    variant = settings.variants.get(label, {"backend": label, "options": {}})
    by_name = {name.strip().lower(): options for name, options in settings.options.items()}
    backend = variant["backend"]
    options = {**by_name.get(backend.partition(":")[0], {}), **by_name.get(backend, {})}
    options |= {**variant["options"], **by_name.get(label.lower(), {})}
    return NamedSolver(label, backend, options)


def native_options(settings: Settings, name: str) -> Mapping[str, Any]:
    return named_solver(settings, name).options


def check_default_options(settings: Settings) -> None:
    """A default backend may not be needed for a long time, and a typo in its options would hide."""
    for name in dict.fromkeys([*DEFAULTS["lp"], *DEFAULTS["socp"]]):
        if name in settings.options:
            refuse_bad_options(named_solver(settings, name))


def unable(name: str, kind: Class, kinds: Sequence[Kind]) -> InputError:
    return InputError(
        f"backend {name!r} solves {listing(kinds) or 'nothing'}, but this needs {kind}. "
        f"Use {' or '.join(DEFAULTS[kind])}."
    )
