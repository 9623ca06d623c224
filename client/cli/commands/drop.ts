import { Command } from 'commander';

export const dropCommand = (): Command => new Command('drop');
