-- The rows that name a site or product which its own table does not list.
select mentions.*
from mentions anti join listed using (kind, code)
where code is not null
order by position, source_file, source_sheet, source_line, source_heading
