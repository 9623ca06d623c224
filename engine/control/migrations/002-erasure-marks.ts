export const erasureMarks = `alter table starlift.erasures add tidied boolean not null default false;`;
