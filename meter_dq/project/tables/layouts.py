"""The columns of the three tables, and what people call them."""

from dataclasses import dataclass

from meter_dq.network.model import BranchKind
from meter_dq.project.error_limits import LIMIT_RANGE_PCT
from meter_dq.project.tables import cells
from meter_dq.project.tables.cells import Kind, Number, Ratio


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    headers: str = ""  # other names for it, separated by commas
    vague_headers: str = ""  # names that count only where no better one is there
    required: bool = False


@dataclass(frozen=True)
class Layout:
    name: str
    titles: str  # other names for its file or sheet
    columns: tuple[Column, ...]  # the first identifies the row

    @property
    def key(self) -> str:
        return self.columns[0].name

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


_PERCENT = {"%": 1.0, "percent": 1.0}
_KW = {"kW": 1.0, "кВт": 1.0, "MW": 1e3, "МВт": 1e3}
_KVAR = {"kvar": 1.0, "квар": 1.0, "Mvar": 1e3, "Мвар": 1e3}
_OHM = {"ohm": 1.0, "ohms": 1.0, "Ом": 1.0, "Ω": 1.0}
# No grid runs below 100 V or above 1,150 kV.
_VOLTAGE = Number(0.1, 1200, {"kV": 1.0, "кВ": 1.0, "V": 1e-3, "В": 1e-3}, "It is in kV: 400 V is 0.4.")
_LIMIT = Number(*LIMIT_RANGE_PCT, _PERCENT, "It is in percent: 0.5 for half a percent.")
_BRANCH_KIND = cells.keyword(
    {
        BranchKind.LINE: "line, overhead line, overhead, OHL, линия, воздушная линия, ВЛ, ЛЭП, КВЛ",
        BranchKind.CABLE: "cable, cable line, кабель, кабельная линия, КЛ",
        BranchKind.TRANSFORMER: "transformer, trafo, autotransformer, трансформатор, автотрансформатор, тр-р, тр, АТ",
        BranchKind.COUPLER: "coupler, bus coupler, breaker, switch, выключатель, секционный выключатель, "
        "шиносоединительный выключатель, СВ, ШСВ, перемычка",
    },
    "Write line, cable, transformer or coupler.",
)
_INWARD = cells.keyword(
    {True: "in, inward, приём, к шинам, в узел, прямое", False: "out, outward, отдача, от шин, из узла, обратное"},
    "Write in if the meter's _in channels count energy flowing into its node, and out if the opposite.",
)
_NAME = Column("name", cells.text, "наименование, название, имя", "description, описание, присоединение")
_DATES = (
    Column("valid_from", cells.since, "in service from, действует с, в работе с, дата ввода", "дата начала"),
    Column(
        "valid_to", cells.until, "valid until, действует по, действует до, в работе по, дата вывода", "дата окончания"
    ),
)
_NODE_HEADERS = "node id, узел, код узла"
_VAGUE_NODE_HEADERS = "bus, busbar, шина, шины, секция шин, номер узла"
_BRANCH_HEADERS = "branch id, ветвь, код ветви"

NODES = Layout(
    "nodes",
    "node, buses, узлы, шины",
    (
        Column("node", cells.identifier, _NODE_HEADERS, f"{_VAGUE_NODE_HEADERS}, id, код", required=True),
        Column(
            "kv",
            _VOLTAGE,
            "nominal kv, nominal voltage, кВ, Uном, номинальное напряжение",
            "voltage, U, напряжение, класс напряжения, уровень напряжения",
            required=True,
        ),
        Column(
            "mean_kv", _VOLTAGE, "mean voltage, operating voltage, Uср, Uраб, среднее напряжение, рабочее напряжение"
        ),
        _NAME,
        Column("substation", cells.text, "подстанция, ПС"),
        Column("area", cells.text, "район, РЭС", "region, district, зона, участок"),
        Column("unmetered", cells.yes_or_no, "без учёта, нет учёта, неучтённая нагрузка"),
        *_DATES,
    ),
)
BRANCHES = Layout(
    "branches",
    "branch, ветви",
    (
        Column("branch", cells.identifier, _BRANCH_HEADERS, "id, код, line, линия, номер ветви", required=True),
        Column(
            "from_node",
            cells.identifier,
            "from bus, узел начала, начальный узел, из узла, от узла",
            "from, начало, откуда, от",
            required=True,
        ),
        Column(
            "to_node",
            cells.identifier,
            "to bus, узел конца, конечный узел, в узел, к узлу, до узла",
            "to, конец, куда, до",
            required=True,
        ),
        Column("kind", _BRANCH_KIND, "тип ветви, вид ветви", "type, тип, вид"),
        Column("r_ohm", Number(0, units=_OHM), "R, resistance, активное сопротивление"),
        Column("x_ohm", Number(units=_OHM), "X, reactance, реактивное сопротивление"),
        Column(
            "no_load_kw",
            Number(0, units=_KW),
            "no-load loss, no-load losses, Pхх, ΔPхх, потери хх, потери холостого хода",
        ),
        Column("no_load_kvar", Number(units=_KVAR), "Qхх, ΔQхх, реактивные потери хх"),
        Column("loss_error_pct", Number(0, 100, _PERCENT), "loss error, погрешность потерь"),
        _NAME,
        *_DATES,
    ),
)
METERS = Layout(
    "meters",
    "meter, meter list, счётчики, точки учёта, приборы учёта",
    (
        Column(
            "meter",
            cells.identifier,
            "meter id, код точки учёта, код точки измерения, код точки, код ТУ, код счётчика",
            "id, metering point, код, счётчик, точка учёта, прибор учёта, номер счётчика",
            required=True,
        ),
        Column("node", cells.identifier, _NODE_HEADERS, _VAGUE_NODE_HEADERS, required=True),
        Column("branch", cells.reference, _BRANCH_HEADERS, "номер ветви"),
        _NAME,
        Column("direction", _INWARD, "направление"),
        Column("backup_of", cells.reference, "backup for, main meter, основной счётчик, резерв для, дублирует"),
        Column("commercial", cells.yes_or_no, "коммерческий, коммерческий учёт, расчётный"),
        Column("own_needs", cells.yes_or_no, "собственные нужды, СН"),
        Column("multiplier", Ratio(1e-9, 1e9), "множитель, расчётный коэффициент", "коэффициент"),
        Column("error_limit_pct", _LIMIT, "error limit, предел погрешности, допустимая погрешность", "погрешность"),
        Column("reactive_error_limit_pct", _LIMIT, "reactive error limit, предел погрешности реактивной энергии"),
        Column("ct_class", cells.accuracy_class, "класс ТТ, класс точности ТТ"),
        Column("vt_class", cells.accuracy_class, "класс ТН, класс точности ТН"),
        Column("meter_class", cells.accuracy_class, "класс счётчика, класс точности счётчика", "класс точности"),
        Column("wiring_loss_pct", Number(0, 10, _PERCENT), "wiring loss, потери в цепях ТН, потери напряжения"),
        Column("vt", cells.reference, "vt id, код ТН"),
        Column("capacity_kw", Number(1e-3, units=_KW), "capacity, максимальная мощность, номинальная мощность"),
        Column("verified_on", cells.since, "last verified, дата поверки, дата последней поверки", "поверка"),
        *_DATES,
    ),
)
LAYOUTS = (NODES, BRANCHES, METERS)
