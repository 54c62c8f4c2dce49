-- The sites and products that are called Total, or the like, and that no other table names.
select *
from listed anti join (from mentions where has_all_keys) using (kind, code)
where regexp_full_match(code, $total_words)
order by position, source_file, source_sheet, source_line
