"""`python -m wecgym` is the `wecgym` command."""

from wecgym.cli import main

if __name__ == "__main__":
    main()
