with parsed as (
    select
        *,
        -- A zero, or a range such as "11 - $ 75,223", is a scrap of other text.
        coalesce(job_salary_max > 0 and job_salary_max <= job_salary_min * 100 + 100, false) as has_salary,
        regexp_extract(upper(job_salary), 'HOUR|\bHR\b|\bDA(Y|ILY)|WEEK|MONTH|YEAR|\bYR\b|ANNU') as period
    from jobs
)

select
    job_id,
    case when job_title = '-' then '' else job_title end as job_title,
    case when company_name = '-' then '' else company_name end as company_name,
    case when language_and_tools = '-' then '' else language_and_tools end as language_tools,
    case when contains(city, 'REMOTE') then 'REMOTE' when city = '-' then '' else city end as city,
    case when contains(city, 'REMOTE') then 'EVERYWHERE' when province = '-' then '' else province end as province,
    level,
    role,
    case when has_salary then job_salary_min end as job_salary_min,
    case when has_salary then job_salary_max end as job_salary_max,
    case
        when not has_salary then 'O'
        when period in ('HOUR', 'HR') then 'H'
        when period = 'MONTH' then 'M'
        when period in ('YEAR', 'YR', 'ANNU') then 'Y'
        when period = '' and regexp_matches(upper(job_salary), '\dK') then 'Y'
        else 'O'
    end as job_salary_type
from parsed
