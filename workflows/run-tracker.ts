import { defineSearchAttributeKey } from '@temporalio/common';
import { defineQuery, setCurrentDetails, setHandler, upsertSearchAttributes } from '@temporalio/workflow';
import { PROGRESS_QUERY, SEARCH_ATTRIBUTES, type Progress } from './contract.js';

/** Keeps the `progress` query, the workflow's details and its search attributes in step. */
export class RunTracker {
  readonly progress: Progress;
  /** Whether the worker found the attributes in the namespace. Setting a missing one would stall the workflow. */
  searchAttributes = false;
  private listed?: Progress['status'];

  constructor(pipeline: string) {
    const batches = { total: 0, bronze: 0, silver: 0 };
    this.progress = {
      pipeline,
      status: 'STARTED',
      step: 'startControlRun',
      files: 0,
      batches,
      read: 0,
      loaded: 0,
      rejected: 0,
    };
    setHandler(defineQuery<Progress>(PROGRESS_QUERY), () => this.progress);
  }

  update(change: Partial<Progress>): void {
    const { pipeline, status, run_id, waiting_for, files, read, loaded, rejected } = Object.assign(
      this.progress,
      change,
    );
    setCurrentDetails(
      status === 'WAITING'
        ? `Waiting for run ${waiting_for} to end.`
        : `Run ${run_id ?? '?'} is ${status}: ${files} files, ${read} records read, ${loaded} loaded, ${rejected} rejected.`,
    );
    if (!this.searchAttributes || status === this.listed) return;
    this.listed = status;
    upsertSearchAttributes([
      { key: defineSearchAttributeKey(SEARCH_ATTRIBUTES.pipeline, 'KEYWORD'), value: pipeline.slice(0, 100) },
      { key: defineSearchAttributeKey(SEARCH_ATTRIBUTES.status, 'KEYWORD'), value: status },
    ]);
  }
}
