import { Button } from '@mantine/core';
import { CircleAlert, Compass } from 'lucide-react';
import { Link, useRouteError } from 'react-router';
import { Empty } from '../ui/empty.js';
import { Panel } from '../ui/panel.js';
import { Page } from './page.js';

export function NotFoundPage() {
  const home = (
    <Button component={Link} to="/">
      Go to the overview
    </Button>
  );
  return (
    <Page title="Page not found">
      <Panel>
        <Empty icon={Compass} title="There is nothing here" action={home}>
          The address may be mistyped, or the page may need a token with more rights.
        </Empty>
      </Panel>
    </Page>
  );
}

export function CrashPage() {
  const error = useRouteError();
  return (
    <Page title="Something went wrong">
      <Panel>
        <Empty
          icon={CircleAlert}
          title="This page could not be shown"
          action={<Button onClick={() => location.reload()}>Reload</Button>}
        >
          {String(error)}
        </Empty>
      </Panel>
    </Page>
  );
}
