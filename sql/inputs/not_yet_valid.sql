-- The rows with a quantity in a period before their site or product first becomes valid.
with starts as (
    select kind, code, min(valid_from) as valid_from
    from listed
    group by kind, code
    having count(valid_from) = count(*)
)

select mentions.*, starts.valid_from
from mentions join starts using (kind, code)
where needed_on < starts.valid_from
order by position, source_file, source_sheet, source_line, source_heading
