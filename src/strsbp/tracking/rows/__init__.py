"""From runs to the rows of tables: which belong together, and what each row shows."""
