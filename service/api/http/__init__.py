"""What every route uses: access checks, request parsing, paging, reply formats and errors."""
