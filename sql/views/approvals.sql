create view approvals as
select period, decided_at, action, decided_by, plan_id, revision, reason
from decisions where action in ('approved', 'reopened');
comment on view approvals is 'Each approval of a period''s plan, and each reopening.';
comment on column approvals.period is 'The date on which the period starts.';
comment on column approvals.decided_at is 'When, in UTC.';
comment on column approvals.action is 'approved or reopened.';
comment on column approvals.decided_by is 'Who.';
comment on column approvals.plan_id is 'The plan.';
comment on column approvals.revision is 'Its revision.';
comment on column approvals.reason is 'Why it was reopened.';
