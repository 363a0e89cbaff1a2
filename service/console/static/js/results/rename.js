import * as api from "../core/api.js";
import { field, textInput } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";

export function askForName(job, onRenamed) {
  const input = textInput({ value: job.name });
  async function submit() {
    await api.patch(`jobs/${job.id}`, { body: { name: input.value.trim() || null } });
    onRenamed();
  }
  openDialog({
    title: "Rename this job",
    body: field("New name", input),
    confirm: "Rename",
    submit,
  });
  input.select();
}
