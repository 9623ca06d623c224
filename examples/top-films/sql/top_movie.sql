-- Grain: one film. The articles far outnumber the films, so they are read once, against the titles wanted.
with wanted as (
    select
        id,
        unnest([title || ' (' || year || ' film)', title || ' (film)', title]) as article_title,
        unnest([1, 2, 3]) as preference
    from films
),

articles as (
    select wanted.id, abstracts.url, abstracts.abstract
    from abstracts
    inner join wanted on wanted.article_title = abstracts.title
    qualify row_number() over (
        partition by wanted.id
        order by wanted.preference, abstracts._file desc, abstracts._line desc, abstracts._row desc
    ) = 1
)

select
    films.title,
    films.budget,
    films.year,
    films.revenue,
    films.rating,
    films.ratio,
    array_to_string(films.companies, '|') as production_company,
    articles.url as wikipedia_link,
    articles.abstract as wikipedia_abstract
from films
inner join articles on articles.id = films.id
order by films.ratio desc nulls last, films.title, films.id
limit $top
