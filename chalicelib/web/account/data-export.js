// The "Download my data" section: saves the account's data as a JSON file.

import { saveFile } from "../shared/save-file.js";
import { withStepUp } from "../shared/step-up-dialog.js";
import { t } from "../shared/translations.js";
import { byId, onSubmit } from "../shared/ui-helpers.js";

export function setUpDataExport(auth) {
  onSubmit(byId("export-form"), async () => {
    const fileName = `account-${new Date().toISOString().slice(0, 10)}.json`;
    let data;
    await withStepUp(t("page.export.confirm"), async (credentials) => (data = await auth.exportData(credentials)));
    // Discard the export if a different user has signed in since the request.
    if (!data || data.id !== auth.user?.id) return;
    saveFile(fileName, "application/json", `${JSON.stringify(data, null, 2)}\n`);
    return t("page.export.done", { file: fileName });
  });
}
