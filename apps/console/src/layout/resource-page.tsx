import type { ComponentProps } from 'react';
import { useParams } from 'react-router';
import { Loaded } from '../ui/loaded.js';
import { Panel } from '../ui/panel.js';
import { Page } from './page.js';

export const useResourceId = () => useParams().id!;

type Props<Data> = ComponentProps<typeof Loaded<Data>> & Pick<ComponentProps<typeof Page>, 'parent'>;

/** Until its resource is there, a page still has a heading and a way back. */
export function ResourcePage<Data>({ query, parent, children }: Props<Data>) {
  const id = useResourceId();
  if (query.data !== undefined) return <Loaded query={query}>{children}</Loaded>;
  return (
    <Page title={query.error ? id : 'Loading…'} parent={parent}>
      <Panel flush>
        <Loaded query={query}>{children}</Loaded>
      </Panel>
    </Page>
  );
}
