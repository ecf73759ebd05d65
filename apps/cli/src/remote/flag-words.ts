/** The admin API's advice names its methods and fields, where the command line has commands and flags. */
export const inFlagWords = (message: string) =>
  message
    .replace('change it with PATCH', 'change it with the `update` command')
    .replace('set it to null to cancel that', '--no-at cancels that')
    .replace(
      /overrides\.default is not a rule of the plan (".*?"): use (.*)/,
      'Say which rule of the plan $1 to override, as in --override <rule>=<limit>. Its rules are $2',
    );
