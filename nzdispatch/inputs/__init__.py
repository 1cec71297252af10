"""Reads YAML, CSV and workbooks into checked values that remember their file and line.

Nothing here knows about markets: every reader in the project goes through this package.

- From a file to a `document`: `files`, `yaml_text` and `extends`.
- From a file to rows: `table`, on `csv_text`, `workbook` and `headings`.
- Schemas: `fields` to write one, `shapes` to walk one, and `validation` and `columns` to apply one.
- Changes: `paths` selects values, `edits` changes them, and `change_id` names a change.
- Values as people type them: `numbers`, `clock`, `expect`, and `wanted` for --only.
- `limits` caps the size of any input.
"""
