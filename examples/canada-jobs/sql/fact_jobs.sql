-- Grain: one scraped advert. An advert without a salary takes the usual one for its level and role.
select
    jobs.job_id,
    jobs.job_title,
    jobs.company_name,
    jobs.language_tools,
    jobs.city,
    jobs.province,
    jobs.level,
    jobs.role,
    coalesce(jobs.job_salary_min, usual.job_salary_min_base::decimal(15, 2)) as job_salary_min,
    coalesce(jobs.job_salary_max, usual.job_salary_max_base::decimal(15, 2)) as job_salary_max,
    jobs.job_salary_type
from staging_jobs as jobs
left join job_roles as usual on usual.level = jobs.level and usual.role = jobs.role
