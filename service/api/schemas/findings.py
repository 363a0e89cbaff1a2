"""The schemas of reported findings, and of the reply that says what they change."""

from typing import Any

from marshmallow import Schema, ValidationError, fields

from cargosieve.common import input_limits
from cargosieve.common.labels import label_key
from cargosieve.problems.problem import RELEASE
from cargosieve.schemas import StrictSchema
from cargosieve.schemas.fields import Flag, Label, Name, Part, amount
from service.api.http.problem_details import ProblemDetailsSchema
from service.api.schemas import import_forms
from service.api.schemas.request_fields import Note, SeparateItems
from service.api.schemas.response_fields import always, list_of, one_of, sometimes


class NewFindingSchema(StrictSchema):
    """A finding names its visit by a `decision_id`, or by `container_id` and `visit_id`."""

    decision_id = Name("Any decision of the visit.", allow_none=True)
    container_id = Label(allow_none=True)
    visit_id = Label(allow_none=True)
    threat = Flag("Required, unless `action` is `release`.", allow_none=True)
    note = Note("Such as what was found. Without it an earlier note stays; empty text erases one.")
    type = Name("The type of container that it turned out to be.", allow_none=True)
    harm = amount("What the threat would have cost, such as evaded duty.", allow_none=True)
    action = Name("What was really done, if not what was ordered.", allow_none=True)
    officer = Name("Who decided on that, or made the exam.", allow_none=True)
    reason = Note("Why the order was not followed.")

    def build(self, **values: Any) -> dict[str, Any]:
        faults = {
            field: ["is required, unless there is a 'decision_id'"]
            for field in ("container_id", "visit_id")
            if not values.get(field) and not values.get("decision_id")
        }
        if values.get("threat") is None and label_key(values.get("action") or "") != RELEASE:
            faults["threat"] = ["is required, unless 'action' is 'release'"]
        elif values.get("harm") and not values.get("threat"):
            faults["harm"] = ["must be 0 or left out, unless 'threat' is true"]
        if faults:
            raise ValidationError(faults)
        return values


class NewFindingsSchema(StrictSchema):
    items = SeparateItems(Part(NewFindingSchema), input_limits.MAX_BATCH, required=True)
    combine = Flag(
        "Join the items of each visit, as a spreadsheet's rows are. Otherwise the last counts.",
        load_default=False,
    )


class FindingsQuery(StrictSchema):
    dry_run = Flag("Store nothing, and count what would change.", load_default=False)


class FindingsForm(import_forms.PreviewForm, FindingsQuery):
    decision_column = Name("By default `decision_id`, if there is one.")
    container_column = Name("By default `container_id` or `container`.")
    visit_column = Name("By default `visit_id` or `visit`.")
    class_column = Name("What was found. By default `threat` or `finding`.")
    note_column = Name("By default `note`, if there is one.")
    type_column = Name("By default `type`, if there is one.")
    harm_column = Name("By default `harm`, if there is one.")
    action_column = Name("What was really done. By default `action_done`, if there is one.")
    officer_column = Name("By default `officer`, if there is one.")
    reason_column = Name("By default `reason`, if there is one.")
    threat = import_forms.texts("More values that mean a threat, beside yes, 1 and `threat`.")
    harmless = import_forms.texts("More values that mean harmless. `(missing)` is the blank.")
    skip = import_forms.texts("The values that mean not known yet. Their rows are left out.")


class FindingOutcomeSchema(Schema):
    """The outcome of one reported finding: an `error`, or the finding as recorded."""

    container_id = fields.String()
    visit_id = fields.String()
    threat = fields.Boolean(allow_none=True)
    decision_id = fields.String(**sometimes("The one that was named, or the visit's latest."))
    change = fields.String(**sometimes("`new`, `changed` or `unchanged`."))
    was = fields.Dict(**sometimes("The earlier value of each field that changed."))
    row = fields.Integer(**sometimes("Of an uploaded file."))
    error = fields.Nested(ProblemDetailsSchema)


class ChangesSchema(Schema):
    """Counts of findings. Items that were combined count once, unless they were refused."""

    new = fields.Integer(**always())
    changed = fields.Integer(**always())
    unchanged = fields.Integer(**always())
    refused = fields.Integer(**always())
    threats = fields.Integer(**always("As they stand afterwards, like the next two."))
    harmless = fields.Integer(**always())
    overrides = fields.Integer(**always("Those whose action is not the one ordered."))
    threat_to_harmless = fields.Integer(**always())
    harmless_to_threat = fields.Integer(**always())
    overrides_withdrawn = fields.Integer(**always())
    notes_replaced = fields.Integer(**always())


class FindingValueSchema(Schema):
    """One value of a spreadsheet's column of findings."""

    value = fields.String(**always())
    rows = fields.Integer(**always())
    meaning = one_of(("threat", "harmless", "skip", "unknown"))


class FindingOutcomesSchema(Schema):
    items = list_of(FindingOutcomeSchema, **always("In the order of the request's."))
    stored = fields.Integer(**always("How many items have no error; 0 in a dry run."))
    dry_run = fields.Boolean(**always())
    changes = fields.Nested(ChangesSchema, **always())
    values = list_of(FindingValueSchema, **sometimes("Of an uploaded file, commonest first."))
    warnings = fields.List(fields.String(), **always())


class RefusedSheetSchema(ProblemDetailsSchema):
    values = list_of(FindingValueSchema, **sometimes("If the cause is that some are `unknown`."))
