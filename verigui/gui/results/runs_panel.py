"""The table of runs, under the controls that filter it and overlay its traces."""

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from verigui.errors import InputError
from verigui.gui.results.runs_table import RunsTable
from verigui.gui.state.run_filter import OUTSIDE, in_part, kinds_of, listed_runs, where
from verigui.gui.state.view import View
from verigui.gui.widgets import column, label, named, row, set_role, show_text, tooltip

_TYPING_PAUSE = 300  # ms
_CONDITION_TIP = "A condition on the parameters, written as a constraint is, with and, or and not."
_OVERLAY_TIP = "Draw the listed runs behind the one on show. For only some, select them with Ctrl."


class RunsPanel(QWidget):
    """`overlaid` carries the runs whose traces are to be drawn together."""

    overlaid = Signal(list)

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self.table = RunsTable(view)
        self._kinds = kinds_of(())
        self._kind = named(QComboBox(), "Runs to list")
        self._kind.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self._kind.setMinimumContentsLength(11)
        self._condition = named(QLineEdit(clearButtonEnabled=True), "Condition on the parameters")
        self._condition.setToolTip(tooltip(_CONDITION_TIP))
        self.count = label(role="muted")
        self._overlay = QCheckBox("Overlay")
        self._overlay.setToolTip(tooltip(_OVERLAY_TIP))
        self._complaint = label(role="error", wrap=True)
        self._complaint.hide()
        controls = row(self._kind, self._condition, self.count, self._overlay, margin=3)
        self.setLayout(column(controls, self._complaint, self.table, spacing=0))

        typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        typing.timeout.connect(self._list)
        self._condition.textChanged.connect(lambda: typing.start())
        self._kind.activated.connect(self._list)
        self._overlay.toggled.connect(self._announce)
        self.table.selectionModel().selectionChanged.connect(self._announce)
        view.restarted.connect(self._restart)
        view.session.updated.connect(self._list)

    def _restart(self) -> None:
        snapshot = self._view.session.snapshot
        assert snapshot is not None
        self.table.restart(snapshot)
        self._kinds = kinds_of(snapshot.requirements, snapshot.space.is_narrowed)
        self._kind.clear()
        self._kind.addItems(list(self._kinds))
        self._kind.view().setMinimumWidth(self._kind.view().sizeHintForColumn(0))
        self._condition.clear()
        self._overlay.setChecked(False)
        numeric = [axis for axis in snapshot.space.axes if axis.varies and not axis.categories]
        examples = (
            f"{axis.name} > {axis.text(axis.values[len(axis.values) // 2])}" for axis in numeric
        )
        self._condition.setPlaceholderText(f"where, as in {next(examples, 'a == b')}")

    def _list(self) -> None:
        if (snapshot := self._view.session.snapshot) is None:
            return
        if snapshot.requirements != self.table.requirements:  # a model named them in its first run
            self._restart()
        every, complaint = listed_runs(snapshot), ""
        kind = self._kind.currentText()
        runs = list(filter(self._kinds[kind], in_part(snapshot, every, inside=kind != OUTSIDE)))
        try:
            runs = where(snapshot, runs, self._condition.text())
        except InputError as error:
            runs, complaint = [], str(error)[:1].upper() + str(error)[1:]
        show_text(self._complaint, complaint)
        set_role(self._condition, "invalid" if complaint else "")
        show_text(self.count, f"{len(runs):,} of {len(every):,}" if len(runs) < len(every) else "")
        self.table.follow(snapshot, runs)
        self._announce()

    def _announce(self) -> None:
        selected = self.table.selected_runs()
        listed = self.table.runs if self._overlay.isChecked() else []
        self.overlaid.emit(selected if len(selected) > 1 else listed)
