"""All that exists for the sake of earlier releases, as translations into today's terms.

Only the doors and the modules that open stored files call it, and it imports none of them.

- `spellings`: commands whose set-up follows from what they name.
- `readings`: how the runs of earlier releases read their data.
- `earlier_runs`: runs that did not record their code, and repeating them.
- `searches`: searches that an earlier release began.
- `added_settings`: stored configs, and the names that were made from them.
- `pickles`: pickled estimators and networks, whose classes have moved.
"""
