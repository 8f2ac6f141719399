from component_lasso.cli.main import run

if __name__ == "__main__":
    run()
