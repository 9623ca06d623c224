- name: a film takes its most specific article, and is left out with none
  given:
    movies:
      - { id: 1, title: Harbour, budget: 1, revenue: 4, release_date: 1961-09-01 }
      - { id: 2, title: Harbour, budget: 1, revenue: 3, release_date: 2012-06-08 }
      - { id: 3, title: Salt, budget: 1, revenue: 2 }
      - { id: 4, title: Forgotten, budget: 1, revenue: 9, release_date: 1974-03-02 }
    abstracts:
      - { title: "Wikipedia: Harbour (1961 film)", url: by-year }
      - { title: "Wikipedia: Harbour (film)", url: film }
      - { title: "Wikipedia: Harbour", url: port }
      - { title: "Wikipedia: Salt", url: plain }
  expect:
    top_movie:
      - { year: 1961, wikipedia_link: by-year }
      - { year: 2012, wikipedia_link: film }
      - { year: null, wikipedia_link: plain }

- name: the top counts each film once, breaks ties by title and leaves out a budget of 0
  params: { top: 3 }
  given:
    movies:
      - { id: 1, title: B, budget: 2, revenue: 5 }
      - { id: 1, title: B, budget: 2, revenue: 5 }
      - { id: 2, title: A, budget: 4, revenue: 10 }
      - { id: 3, title: C, budget: 0, revenue: 100 }
      - { id: 4, title: D, budget: 1, revenue: 1 }
      - { id: 5, title: E, budget: 1, revenue: 7 }
    abstracts: [{ title: A }, { title: B }, { title: B }, { title: C }, { title: D }, { title: E }]
  ordered: true
  expect:
    top_movie:
      - { title: E, ratio: 7 }
      - { title: A, ratio: 2.5 }
      - { title: B, ratio: 2.5 }

- name: company names lose their Python quoting
  given:
    movies:
      - id: 1
        title: A
        budget: 1
        revenue: 1
        production_companies: >-
          [{'name': "Miller's Reel", 'id': 2}, {'name': 'Studio "L\'\xc9t\xe9", Inc.', 'id': 3}]
    abstracts: [{ title: A }]
  expect:
    top_movie:
      - production_company: Miller's Reel|Studio "L'Été", Inc.
