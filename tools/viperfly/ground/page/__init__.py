"""The page of `viperfly tune`. Whatever comes from the link goes into labels, which never show markup."""
