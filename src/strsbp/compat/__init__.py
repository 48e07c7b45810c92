"""All that exists for the sake of earlier releases, as translations into today's terms.

- `spellings`: commands whose set-up follows from what they name, for `cli.admission`.
- `folders`: the run folders of `1bb6bbe` and how it read data, for `cli.admission` and `evaluate`.
- `searches`: searches that an earlier release began, for `cli.search`.
- `added_settings`: stored configs and the names that were made from them, for `tracking.identity`.
"""
